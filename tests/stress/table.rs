//! Counters that are loaded from a disk, raised in the pool and written back.

use crate::faults::{Alive, Faults};
use futures_executor::block_on;
use magazine::{Cartridge, Evict, Magazine, Options, Scope, Victim};
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};

const KEYS: usize = 32;

pub struct Counter {
    count: Mutex<u64>,
    _alive: Alive,
}

#[derive(Default)]
pub struct Disk {
    counts: [AtomicU64; KEYS],
    in_hook: [AtomicBool; KEYS],
}

impl Disk {
    /// Writes under the latch, so that an older count cannot land last.
    fn write(&self, key: usize, counter: &Counter, faults: &Faults) -> io::Result<()> {
        faults.strike()?;
        let count = counter.count.lock().unwrap();
        self.counts[key].store(*count, SeqCst);
        drop(count);
        // Gives others time to change the counter before it is marked clean.
        faults.strike()
    }
}

struct InHook<'a>(&'a AtomicBool);

impl Drop for InHook<'_> {
    fn drop(&mut self) {
        self.0.store(false, SeqCst);
    }
}

pub struct Table {
    magazine: RwLock<Magazine<usize, Counter>>,
    /// Where to reopen it. Only a table with no hook or children is reopened.
    parent: Option<Scope>,
    disk: Arc<Disk>,
    faults: Arc<Faults>,
    /// What each counter should be. It changes under the counter's latch.
    additions: [AtomicU64; KEYS],
}

impl Table {
    pub fn without_hook(parent: &Scope, faults: &Arc<Faults>) -> Table {
        Table {
            parent: Some(parent.clone()),
            ..Table::new(Table::open_hookless(parent), Arc::default(), faults)
        }
    }

    fn open_hookless(parent: &Scope) -> Magazine<usize, Counter> {
        parent.magazine_with("saved by its owner", Options::new().untimed())
    }

    pub fn with_hook(
        parent: &Scope,
        options: Options<usize, Counter>,
        faults: &Arc<Faults>,
    ) -> Table {
        let disk = Arc::<Disk>::default();
        let (hook_disk, hook_faults) = (Arc::clone(&disk), Arc::clone(faults));
        let options = options.write_back(move |key, counter| {
            let in_hook = InHook(&hook_disk.in_hook[*key]);
            assert!(!in_hook.0.swap(true, SeqCst), "two hooks ran for key {key}");
            hook_disk.write(*key, counter, &hook_faults)
        });
        Table::new(
            parent.magazine_with("saved by a hook", options),
            disk,
            faults,
        )
    }

    fn new(magazine: Magazine<usize, Counter>, disk: Arc<Disk>, faults: &Arc<Faults>) -> Table {
        Table {
            magazine: RwLock::new(magazine),
            parent: None,
            disk,
            faults: Arc::clone(faults),
            additions: Default::default(),
        }
    }

    pub fn scope(&self) -> Scope {
        Scope::clone(&self.magazine.read().unwrap())
    }

    fn load(&self, key: usize) -> io::Result<(Counter, u64)> {
        let counter = Counter {
            count: Mutex::new(self.disk.counts[key].load(SeqCst)),
            _alive: Alive::new(&self.faults),
        };
        self.faults.strike()?;
        Ok((counter, fastrand::u64(1..16)))
    }

    fn check(&self, counter: &Cartridge<usize, Counter>) {
        let (key, count) = (*counter.key(), counter.count.lock().unwrap());
        assert_eq!(
            *count,
            self.additions[key].load(SeqCst),
            "key {key} is stale"
        );
    }

    pub fn add_one(&self) {
        let (magazine, key) = (self.magazine.read().unwrap(), fastrand::usize(..KEYS));
        let held = match fastrand::bool() {
            true => magazine.hold_or_load(key, |key| self.load(*key)),
            false => block_on(magazine.hold_or_load_async(key, async { self.load(key) })),
        };
        let Ok(counter) = held else { return };
        self.check(&counter);
        let mut count = counter.count.lock().unwrap();
        *count += 1;
        // Marked first, so a flush that begins after an addition must save it.
        counter.mark_dirty();
        self.additions[key].fetch_add(1, SeqCst);
        drop(count);
        match fastrand::u8(..64) {
            0 => counter.set_heft(1000),
            1..16 => counter.set_heft(fastrand::u64(1..30)),
            _ => {}
        }
    }

    pub fn read(&self) {
        let (magazine, key) = (self.magazine.read().unwrap(), fastrand::usize(..KEYS));
        match fastrand::u8(..16) {
            0 => magazine.iter().for_each(|counter| self.check(&counter)),
            1..5 => magazine
                .peek(&key)
                .iter()
                .for_each(|counter| self.check(counter)),
            _ => magazine
                .hold(&key)
                .iter()
                .for_each(|counter| self.check(counter)),
        }
    }

    fn save(&self, victim: &Victim<usize, Counter>) {
        if victim.is_dirty() && self.disk.write(*victim.key(), victim, &self.faults).is_ok() {
            victim.mark_clean();
        }
    }

    pub fn save_and_evict(&self) {
        let magazine = self.magazine.read().unwrap();
        let batch: Vec<_> = magazine
            .victims(Evict::Count(fastrand::usize(..8)))
            .collect();
        for victim in batch {
            self.save(&victim);
            victim.evict();
        }
    }

    pub fn evict_some(&self) {
        let magazine = self.magazine.read().unwrap();
        magazine.evict_if(|_, _| self.faults.strike().is_ok() && fastrand::bool());
    }

    pub fn checkpoint(&self) {
        let magazine = self.magazine.read().unwrap();
        let promised = self.additions.each_ref().map(|count| count.load(SeqCst));
        if fastrand::bool() {
            magazine.dirty().for_each(|victim| self.save(&victim));
        } else if magazine.flush().is_ok() {
            for (key, promised) in promised.into_iter().enumerate() {
                let saved = self.disk.counts[key].load(SeqCst);
                assert!(saved >= promised, "a flush left key {key} unsaved");
            }
        }
    }

    pub fn reopen_if_clean(&self) {
        let Some(parent) = &self.parent else { return };
        let mut magazine = self.magazine.write().unwrap();
        // Caught here, or the lock would be poisoned.
        crate::faults::survive(|| {
            magazine.dirty().for_each(|victim| self.save(&victim));
            drop(magazine.close());
        });
        if magazine.is_closed() {
            self.check_disk();
            *magazine = Table::open_hookless(parent);
        }
    }

    fn check_disk(&self) {
        let read = |counts: &[AtomicU64; KEYS]| counts.each_ref().map(|count| count.load(SeqCst));
        assert_eq!(
            read(&self.disk.counts),
            read(&self.additions),
            "updates were lost"
        );
    }

    pub fn close_and_check_disk(self) {
        let magazine = self.magazine.read().unwrap();
        if self.parent.is_some() {
            magazine.dirty().for_each(|victim| self.save(&victim));
        }
        magazine.close().unwrap();
        self.check_disk();
    }
}
