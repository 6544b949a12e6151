//! A tree on a manual clock, before a back end that keeps a log.

use futures_executor::block_on;
use magazine::path_tree::{Error, GetOptions, IntoPath, PutOptions};
use magazine::{ManualClock, PathTree, Pool};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use tokio::sync::watch;

pub struct Rig {
    pub tree: PathTree,
    pub pool: Pool,
    clock: ManualClock,
    answers: Arc<Mutex<HashMap<String, Value>>>,
    log: Arc<Mutex<Vec<String>>>,
    is_open: watch::Sender<bool>,
}

impl Rig {
    pub fn new() -> Rig {
        let clock = ManualClock::new();
        let pool = Pool::builder().clock(clock.clone()).build();
        let answers: Arc<Mutex<HashMap<String, Value>>> = Arc::default();
        let log: Arc<Mutex<Vec<String>>> = Arc::default();
        let (is_open, gate) = watch::channel(true);
        let (known, asked) = (answers.clone(), log.clone());
        let tree = PathTree::builder().build_in(&pool, "tree", move |path| {
            asked.lock().unwrap().push(path.to_string());
            let answer = known.lock().unwrap().get(&path.to_string()).cloned();
            let mut gate = gate.clone();
            async move {
                gate.wait_for(|is_open| *is_open).await?;
                Ok(answer.ok_or("not found")?)
            }
        });
        Rig {
            tree: tree.boxed(),
            pool,
            clock,
            answers,
            log,
            is_open,
        }
    }

    pub fn serve(&self, path: &str, value: Value) {
        self.answers.lock().unwrap().insert(path.into(), value);
    }

    /// While paused, fetches start and do not finish.
    pub fn pause(&self, paused: bool) {
        self.is_open.send_replace(!paused);
    }

    pub fn advance(&self, seconds: u64) {
        self.clock.advance(Duration::from_secs(seconds));
    }

    /// What was fetched since the last call.
    pub fn fetched(&self) -> Vec<String> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    pub fn get(&self, path: impl IntoPath) -> Result<Value, Error> {
        block_on(self.tree.get(path))
    }

    pub fn get_with(&self, path: &str, options: GetOptions) -> Result<Value, Error> {
        block_on(self.tree.get_with(path, options))
    }

    pub fn put_for(&self, seconds: u64, path: &str, value: Value) {
        let options = PutOptions::new().time_to_live(Duration::from_secs(seconds));
        self.tree.put_with(path, value, options).unwrap();
    }

    pub fn cached(&self, path: &str) -> Option<Value> {
        self.tree.get_cached(path).unwrap()
    }
}

pub fn reference(target: &str) -> Value {
    json!({"$refPath": target})
}

pub fn users(count: usize) -> Value {
    (0..count)
        .map(|id| json!({"_id": id, "name": format!("user {id}")}))
        .collect()
}

/// Polls a future once, and checks that it has to wait.
#[track_caller]
pub fn started<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    let poll = future
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()));
    assert!(matches!(poll, Poll::Pending));
    future
}

#[track_caller]
pub fn message<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    result.unwrap_err().to_string()
}
