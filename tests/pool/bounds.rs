//! The traits that callers rely on. The compiler checks most of this file.

use crate::support::*;
use magazine::{
    AnyVictim, AnyVictims, Cartridge, CloseError, Full, Held, Iter, LeakGuard, Leaks, Magazine,
    ManualClock, Options, Pool, PoolBuilder, Rejected, Report, Reservation, Scope, Stats, Victim,
    Victims,
};
use std::error::Error;
use std::fmt::Debug;

/// Neither this key nor this value is `Clone`, and the value is not `Debug`.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Id(u64);
struct Opaque(u64);

const fn shareable<T: Send + Sync + Debug + 'static>() {}
const fn handle<T: Clone + Send + Sync + Debug + 'static>() {}
const fn error<T: Error + Send + Sync + 'static>() {}

const _: () = {
    handle::<Pool>();
    handle::<PoolBuilder>();
    handle::<Scope>();
    handle::<ManualClock>();
    handle::<Magazine<Id, Opaque>>();
    handle::<Cartridge<Id, Opaque>>();
    handle::<Report>();
    handle::<Stats>();
    shareable::<Options<Id, Opaque>>();
    shareable::<Iter<Id, Opaque>>();
    shareable::<Victim<Id, Opaque>>();
    shareable::<Victims<Id, Opaque>>();
    shareable::<AnyVictim>();
    shareable::<AnyVictims>();
    shareable::<Reservation>();
    shareable::<LeakGuard>();
    error::<Held>();
    error::<CloseError>();
    error::<Leaks>();
    error::<Full>();
    error::<Rejected<Id, Opaque>>();
};

#[test]
fn futures_and_what_they_give_move_between_threads() {
    fn run_elsewhere<T: Send>(future: impl Future<Output = T> + Send) -> T {
        let run = || futures_executor::block_on(future);
        std::thread::scope(|threads| threads.spawn(run).join().unwrap())
    }
    let values = Pool::new(10).magazine::<Id, Opaque>("values");
    let entry = run_elsewhere(values.hold_or_load_async(Id(1), async { loaded(Opaque(7)) }));
    let buffer = run_elsewhere(values.reserve_async(9));
    assert_eq!((entry.unwrap().0, buffer.unwrap().heft()), (7, 9));
    assert_at_rest(&values);
}

#[test]
fn an_async_load_need_not_be_send() {
    let numbers: Numbers = Pool::new(10).magazine("numbers");
    let local = std::rc::Rc::new(7);
    let load = numbers.hold_or_load_async(1, async move { loaded(*local) });
    assert_eq!(*futures_executor::block_on(load).unwrap(), 7);
}

#[test]
fn zero_sized_and_highly_aligned_types_are_stored_properly() {
    #[repr(align(4096))]
    struct Frame([u8; 4096]);

    let pool = Pool::new(5);
    let units = pool.magazine::<(), ()>("units");
    units.insert((), (), 1);
    assert_eq!(units.remove(&()), Ok(Some(())));

    let frames = pool.magazine::<u8, Frame>("frames");
    for id in 0..20 {
        let frame = frames.insert(id, Frame([id; 4096]), 1);
        assert_eq!((frame.0.as_ptr().addr() % 4096, frame.0[4095]), (0, id));
    }
}
