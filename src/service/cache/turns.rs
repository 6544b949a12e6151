//! A lock for each key that is being written or fetched.

use crate::service::http::Key;
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;
use tokio::sync::OwnedMutexGuard;

/// Has an entry only while someone holds or awaits the key's turn.
#[derive(Default)]
pub struct Turns(Mutex<HashMap<Key, Line>>);

#[derive(Default)]
struct Line {
    lock: Arc<tokio::sync::Mutex<()>>,
    members: usize,
    /// The key was invalidated during the present turn, so what its holder knows may be old.
    is_overtaken: bool,
}

pub struct Turn<'a> {
    turns: &'a Turns,
    pub key: &'a Key,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Turns {
    pub async fn take<'a>(&'a self, key: &'a Key) -> Turn<'a> {
        let lock = {
            let mut lines = self.0.lock();
            let line = lines.entry(key.clone()).or_default();
            line.members += 1;
            Arc::clone(&line.lock)
        };
        // Made before the wait, so that a cancelled waiter leaves the line too.
        let mut turn = Turn {
            turns: self,
            key,
            guard: None,
        };
        turn.guard = Some(lock.lock_owned().await);
        turn.with_line(|line| line.is_overtaken = false);
        turn
    }

    pub fn overtake(&self, key: &Key) {
        if let Some(line) = self.0.lock().get_mut(key) {
            line.is_overtaken = true;
        }
    }

    pub fn overtake_all(&self) {
        for line in self.0.lock().values_mut() {
            line.is_overtaken = true;
        }
    }
}

impl Turn<'_> {
    fn with_line(&self, act: impl FnOnce(&mut Line)) {
        let mut lines = self.turns.0.lock();
        act(lines
            .get_mut(self.key)
            .expect("a line outlives its members"));
    }

    /// An invalidation comes either before this and stops `act`, or after `act` is done.
    pub fn unless_overtaken(&self, act: impl FnOnce()) {
        self.with_line(|line| {
            if !line.is_overtaken {
                act();
            }
        });
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut lines = self.turns.0.lock();
        if let Some(line) = lines.get_mut(self.key) {
            line.members -= 1;
            if line.members == 0 {
                lines.remove(self.key);
            }
        }
    }
}
