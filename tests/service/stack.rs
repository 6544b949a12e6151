//! A cache in front of a storage, either of which a test can restart.

use crate::support::{Client, Env, Reply, Service, encode};
use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Stack {
    pub cache: Service,
    pub storage: Service,
    pub folder: TempDir,
}

impl Stack {
    /// Both services get `env`.
    pub fn start(env: Env) -> Stack {
        let folder = TempDir::new().unwrap();
        let storage = Service::storage(&folder.path().join("data"), env);
        let cache = start_cache(&storage, &folder, env);
        Stack {
            cache,
            storage,
            folder,
        }
    }

    pub fn another_cache(&self, env: Env) -> Service {
        start_cache(&self.storage, &self.folder, env)
    }

    pub fn restart_cache(&mut self) {
        self.cache.kill();
        self.cache = self.another_cache(&[]);
    }

    pub fn restart_storage(&mut self) {
        self.storage.kill();
        let port = self.storage.address().port().to_string();
        self.storage = Service::storage(&self.folder.path().join("data"), &[("PORT", &port)]);
    }

    pub fn stored(&self, key: &str) -> Option<Value> {
        value_of(
            self.storage
                .client()
                .get(&format!("/api/data/{}", encode(key))),
        )
    }
}

fn start_cache(storage: &Service, folder: &TempDir, env: Env) -> Service {
    let pending = folder.path().join("pending");
    let pending = [("PENDING_PATH", pending.to_str().unwrap())];
    Service::cache(&storage.url(), &[&pending, env].concat())
}

#[track_caller]
fn value_of(reply: Reply) -> Option<Value> {
    (reply.status != 404).then(|| reply.data()["value"].take())
}

/// The cache's usual requests.
impl Client {
    /// Returns `persisted`.
    #[track_caller]
    pub fn create(&self, body: Value) -> bool {
        let reply = self.post("/api/keys", body);
        assert_eq!(reply.status, 201, "{reply:?}");
        reply.data()["persisted"].as_bool().unwrap()
    }

    #[track_caller]
    pub fn set(&self, key: &str, value: impl Into<Value>) {
        assert!(!self.create(json!({"key": key, "value": value.into()})));
    }

    #[track_caller]
    pub fn persist(&self, key: &str, value: impl Into<Value>) {
        assert!(self.create(json!({"key": key, "value": value.into(), "persist": true})));
    }

    #[track_caller]
    pub fn cached(&self, key: &str) -> Option<Value> {
        value_of(self.get(&format!("/api/keys/{}", encode(key))))
    }

    #[track_caller]
    pub fn fetched(&self, key: &str) -> Option<Value> {
        value_of(self.get(&format!("/api/keys/{}?fallback=true", encode(key))))
    }

    pub fn keys(&self) -> Value {
        self.get("/api/keys").data()["keys"].take()
    }

    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        let page = self.get("/metrics").text;
        let figure = page
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        figure.expect(name).parse().unwrap()
    }
}
