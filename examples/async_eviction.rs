//! Evicts dirty entries from async code: `victims` lends them, and the caller awaits each save.
//!
//! ```text
//! cargo run --example async_eviction
//! ```

use std::io;
use std::path::{Path, PathBuf};

use magazine::{Evict, Magazine, Pool};
use parking_lot::RwLock;
use tokio::fs;
use tokio::task::JoinSet;

type Documents = Magazine<u32, RwLock<String>>;

const COUNT: u32 = 40;
const DOCUMENT_HEFT: u64 = 1024;
const BUDGET: u64 = 16 * DOCUMENT_HEFT;

#[tokio::main]
async fn main() -> io::Result<()> {
    let temporary = tempfile::tempdir()?;
    let folder = temporary.path();
    let pool = Pool::new(BUDGET);
    // With no write-back hook the pool never blocks on a file, and never evicts a dirty entry.
    let documents: Documents = pool.magazine("documents");

    for id in 0..COUNT {
        documents
            .insert(id, RwLock::new(contents(id)), DOCUMENT_HEFT)
            .mark_dirty();
        if pool.heft() >= BUDGET {
            let evicted = shrink(&documents, BUDGET / 2, folder).await?;
            println!("Full at document {id}: saved and evicted {evicted}.");
            assert_eq!(pool.heft(), BUDGET / 2);
        }
    }

    // A save that fails drops its victim, which leaves the entry cached and dirty.
    let cached = documents.len();
    let failure = shrink(&documents, 0, &folder.join("missing")).await;
    let error = failure.expect_err("that folder does not exist");
    println!("A save failed: {error}. Still cached: {}.", documents.len());
    assert_eq!(documents.len(), cached);

    let evicted = shrink(&documents, 0, folder).await?;
    println!("Saved and evicted the last {evicted}.");
    assert!(pool.is_empty());

    for id in 0..COUNT {
        assert_eq!(fs::read_to_string(path(folder, id)).await?, contents(id));
    }
    println!("All {COUNT} documents are on disk.\n{}", pool.report());
    pool.assert_no_leaks();
    Ok(())
}

/// Saves and evicts documents, side by side, until at most `heft` is left. Returns how many went.
async fn shrink(documents: &Documents, heft: u64, folder: &Path) -> io::Result<usize> {
    // Victims that are still out count towards the rule, so this is just enough of them.
    let batch: Vec<_> = documents.victims(Evict::Heft(heft)).collect();
    let mut saves = JoinSet::new();
    for victim in batch {
        let path = path(folder, *victim.key());
        saves.spawn(async move {
            if victim.is_dirty() {
                // A victim may be kept across an await. The guard of a latch may not.
                let text = victim.read().clone();
                fs::write(path, text).await?;
                victim.mark_clean();
            }
            // Refuses if another task has used or changed the document in the meantime.
            io::Result::Ok(usize::from(victim.evict()))
        });
    }
    saves.join_all().await.into_iter().sum()
}

fn path(folder: &Path, id: u32) -> PathBuf {
    folder.join(format!("{id}.txt"))
}

fn contents(id: u32) -> String {
    let width = DOCUMENT_HEFT as usize;
    format!("{id:.<width$}")
}
