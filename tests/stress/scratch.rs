//! Entries that nobody needs saved, so that any thread may replace, remove or
//! clear them, or reopen their magazine under the others.

use crate::faults::{Alive, Faults};
use magazine::{Magazine, Options, Pool};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

struct Note {
    key: String,
    has_left: AtomicBool,
    _alive: Alive,
}

pub struct Scratch {
    /// Holds the reopened magazines, and sums their figures.
    parent: Magazine<(), ()>,
    current: Mutex<Magazine<String, Note>>,
    departures: Arc<AtomicU64>,
    faults: Arc<Faults>,
}

fn open(
    parent: &Magazine<(), ()>,
    departures: &Arc<AtomicU64>,
    faults: &Arc<Faults>,
) -> Magazine<String, Note> {
    let (departures, hook_faults, listener_faults) = (
        Arc::clone(departures),
        Arc::clone(faults),
        Arc::clone(faults),
    );
    let options = Options::new()
        .max_heft(100)
        .write_back(move |_, _| hook_faults.strike())
        .on_remove(move |key, note: &Note, _| {
            assert_eq!(*key, note.key);
            assert!(!note.has_left.swap(true, SeqCst), "{key} left twice");
            departures.fetch_add(1, SeqCst);
            drop(listener_faults.strike());
        });
    parent.magazine_with("notes", options)
}

impl Scratch {
    pub fn new(pool: &Pool, faults: &Arc<Faults>) -> Scratch {
        let (parent, departures) = (pool.magazine("scratch"), Arc::default());
        Scratch {
            current: Mutex::new(open(&parent, &departures, faults)),
            parent,
            departures,
            faults: Arc::clone(faults),
        }
    }

    fn note(&self, key: &str) -> Note {
        Note {
            key: key.to_owned(),
            has_left: AtomicBool::new(false),
            _alive: Alive::new(&self.faults),
        }
    }

    pub fn churn(&self) {
        let notes = self.current.lock().unwrap().clone();
        let (key, heft) = (fastrand::u8(..12).to_string(), fastrand::u64(..30));
        let load = |key: &String| self.faults.strike().map(|()| (self.note(key), heft));
        let held = match fastrand::u8(..40) {
            0..8 => Some(notes.insert(key.clone(), self.note(&key), heft)),
            8..14 => notes.try_insert(key.clone(), self.note(&key), heft).ok(),
            14..18 => Some(notes.hold_or_insert(key.clone(), self.note(&key), heft)),
            18..24 => notes.hold_or_load(key.clone(), load).ok(),
            24..30 => notes.hold(&key),
            _ => return self.take_away(&notes, &key),
        };
        let Some(note) = held else { return };
        assert_eq!((note.key(), &note.key), (&key, &key));
        match fastrand::u8(..6) {
            0 | 1 => note.mark_dirty(),
            2 => assert!(note.remove().ok().is_none_or(|note| note.key == key)),
            _ => {}
        }
    }

    fn take_away(&self, notes: &Magazine<String, Note>, key: &str) {
        match fastrand::u8(..16) {
            0 => notes.clear(),
            1 => self.reopen(),
            2 if notes.close().is_ok() => {
                assert!(notes.is_empty() && notes.hold(key).is_none());
                self.reopen();
            }
            2..7 => drop(notes.invalidate(key)),
            _ => {
                if let Ok(Some(note)) = notes.remove(key) {
                    assert!(note.key == key && note.has_left.load(SeqCst));
                }
            }
        }
    }

    fn reopen(&self) {
        let new = open(&self.parent, &self.departures, &self.faults);
        let old = std::mem::replace(&mut *self.current.lock().unwrap(), new);
        // Its hooks may panic, so it goes after the lock does.
        drop(old);
    }

    pub fn close(self) {
        self.parent.close().unwrap();
        let (inserts, departures) = (self.parent.stats().inserts, self.departures.load(SeqCst));
        assert_eq!(departures, inserts, "the listener missed entries");
    }
}
