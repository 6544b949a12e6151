//! A storage process, with its API as methods.

use crate::service::{Env, Reply, Service, command, encode};
use serde_json::{Value, json};
use std::fs;
use std::io::Write;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::UNIX_EPOCH;
use tempfile::TempDir;

pub use crate::service::eventually;

pub struct Storage(Service);

impl Storage {
    pub fn start(data: &Path) -> Storage {
        Storage::start_with(data, &[])
    }

    pub fn start_with(data: &Path, env: Env) -> Storage {
        Storage(Service::storage(data, env))
    }

    pub fn call(&self, method: &str, path: &str, body: &str) -> Reply {
        self.0.client().send(method, path, body)
    }

    pub fn try_call(&self, method: &str, path: &str, body: &str) -> Option<Reply> {
        self.0.client().try_send(method, path, body).ok()
    }

    /// Sends a `POST`, and leaves its reply unread.
    pub fn begin_post(&self, body: Value) -> TcpStream {
        let (mut stream, body) = (self.0.client().connect().unwrap(), body.to_string());
        let head = "POST /api/data HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json";
        let request = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    pub fn post(&self, body: Value) -> Reply {
        self.0.client().post("/api/data", body)
    }

    pub fn get(&self, key: &str) -> Reply {
        self.0.client().get(&path_of(key))
    }

    pub fn put(&self, key: &str, body: Value) -> Reply {
        self.0.client().put(&path_of(key), body)
    }

    pub fn delete(&self, key: &str) -> Reply {
        self.0.client().delete(&path_of(key))
    }

    #[track_caller]
    pub fn set(&self, key: &str, value: Value) {
        let reply = self.post(json!({"key": key, "value": value}));
        assert_eq!(reply.status, 201, "{}", reply.text);
    }

    #[track_caller]
    pub fn value(&self, key: &str) -> Option<Value> {
        let reply = self.get(key);
        (reply.status != 404).then(|| reply.data()["value"].take())
    }

    pub fn keys(&self) -> Vec<String> {
        let list = self.call("GET", "/api/data", "").data();
        let keys: Vec<String> = serde_json::from_value(list["keys"].clone()).unwrap();
        assert_eq!(list["count"], keys.len());
        keys
    }

    pub fn stats(&self) -> Value {
        self.call("GET", "/api/stats", "").data()
    }

    pub fn back_up(&self) -> PathBuf {
        let data = self.call("POST", "/api/backup", "").data();
        data["backupPath"].as_str().unwrap().into()
    }

    /// Makes writes past this offset of any file fail, as on a full disk.
    #[cfg(target_os = "linux")]
    pub fn limit_file_size(&self, bytes: Option<u64>) {
        use rustix::process::{Pid, Resource, Rlimit, prlimit};
        let limit = Rlimit {
            current: bytes,
            maximum: None,
        };
        prlimit(Pid::from_raw(self.0.id() as i32), Resource::Fsize, limit).unwrap();
    }

    pub fn log(&self) -> String {
        self.0.log()
    }

    pub fn signal(&self, name: &str) {
        self.0.signal(name);
    }

    pub fn wait(mut self) -> ExitStatus {
        self.0.wait()
    }

    pub fn stop(mut self) {
        assert!(self.0.terminate().success());
    }

    pub fn kill(mut self) {
        self.0.kill();
    }
}

/// The log of a service that must not start.
pub fn refused_start(data: &Path) -> String {
    let mut command = command(&["serve", "storage"], &[]);
    command.env("DATA_PATH", data);
    Service::try_start(command).err().expect("it started")
}

/// What the command printed, as an error if it failed.
pub fn restore(backup: &Path, data: &Path, flags: &[&str]) -> Result<String, String> {
    let mut command = command(&["restore"], &[]);
    command.arg(backup).arg("--data-path").arg(data).args(flags);
    let output = command.output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

pub fn path_of(key: &str) -> String {
    format!("/api/data/{}", encode(key))
}

pub fn folder() -> TempDir {
    TempDir::new().unwrap()
}

pub fn now_ms() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_millis() as u64
}

/// Every file in a partition, sorted.
pub fn entry_files(data: &Path) -> Vec<PathBuf> {
    let partitions = named(data, "partition_").into_iter();
    partitions
        .flat_map(|partition| named(&partition, ""))
        .collect()
}

/// Oldest first.
pub fn backups(data: &Path) -> Vec<PathBuf> {
    named(data, "backup_")
}

pub fn read_backup(path: &Path) -> Vec<Value> {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn named(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    let items = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let items = items.filter(|item| item.file_name().to_str().unwrap().starts_with(prefix));
    let mut paths: Vec<_> = items.map(|item| item.path()).collect();
    paths.sort();
    paths
}
