//! All of the engine's `unsafe` code: entries' memory, and holds on it.
//!
//! Its reasons cite these rules, which the rest of the engine keeps and
//! `State::validate` checks:
//!
//! - **M1.** An entry's memory is freed only through [`Spares`], after it has
//!   left every index, queue and list, and after every lock-free read that was
//!   running then has ended. The same goes for a replaced index table.
//! - **M2.** An entry's key and value are written before it is first opened, and
//!   dropped or moved only when it is shut, uncached and has no other hold.
//! - **M3.** A shelf lives as long as any of its entries has contents.
//! - **M4.** An entry is only ever given to the shelf that allocated it.
#![allow(unsafe_code)]

mod contents;
mod entry;
mod hold;
mod lookup;

pub(crate) use contents::Hooks;
pub(super) use contents::{Contents, Remains};
pub(super) use entry::{AtomicEntry, Entry, Spares, prefetch};
pub(crate) use hold::{AnyHold, Hold, Loading, TypedShelf, Types};
pub(super) use lookup::Lookup;
