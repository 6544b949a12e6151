//! Tenants share one budget on tokio. Two quiet ones read a few pages again and
//! again, while a busy one scans a large file and writes through a reserved buffer.
//! The same run is made without floors and with them.
//!
//!     cargo run --release --example tenants

use anyhow::{Result, ensure};
use magazine::{Cartridge, Magazine, Options, Pool};
use std::io::{self, SeekFrom};
use std::path::{Path, PathBuf};
use tokio::fs::{self, File};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio::task::JoinSet;

const PAGE: u64 = 4096;
const BUDGET: u64 = 256 * PAGE;
const QUIET_PAGES: u64 = 32;
const BUSY_PAGES: u64 = 512;
const WRITE_BUFFER: u64 = 96 * PAGE;
const ROUNDS: usize = 10;

#[derive(Clone)]
struct Tenant {
    file: PathBuf,
    page_count: u64,
    pages: Magazine<u64, Vec<u8>>,
}

impl Tenant {
    async fn create(pages: Magazine<u64, Vec<u8>>, dir: &Path, page_count: u64) -> Result<Tenant> {
        let file = dir.join(pages.name());
        fs::write(&file, vec![0; (page_count * PAGE) as usize]).await?;
        Ok(Tenant {
            file,
            page_count,
            pages,
        })
    }

    async fn page(&self, id: u64) -> io::Result<Cartridge<u64, Vec<u8>>> {
        // This runs only on a miss, and once however many tasks want the page.
        let read = async {
            let mut file = File::open(&self.file).await?;
            let mut bytes = vec![0; PAGE as usize];
            file.seek(SeekFrom::Start(id * PAGE)).await?;
            file.read_exact(&mut bytes).await?;
            Ok((bytes, PAGE))
        };
        self.pages.hold_or_load_async(id, read).await
    }

    async fn scan(self) -> Result<()> {
        for id in 0..self.page_count {
            self.page(id).await?;
        }
        Ok(())
    }

    async fn write_batch(self, batch: u8) -> Result<()> {
        // Only two buffers fit under the tenant's ceiling, so the others wait here.
        let room = self.pages.reserve_async(WRITE_BUFFER).await?;
        let buffer = vec![batch; room.heft() as usize];
        fs::write(self.file.with_extension(batch.to_string()), buffer).await?;
        Ok(())
    }
}

/// Prints the pool's report, and returns the hit ratio of each tenant.
async fn run(dir: &Path, floor: u64) -> Result<[(String, f64); 3]> {
    let pool = Pool::new(BUDGET);
    let open = |name, floor, ceiling| {
        pool.magazine_with(name, Options::new().min_heft(floor).max_heft(ceiling))
    };
    // A ceiling that lets the busy tenant use an idle pool cannot also protect the others.
    let busy = Tenant::create(open("busy", 0, BUDGET - 8 * PAGE), dir, BUSY_PAGES).await?;
    let shop = Tenant::create(open("shop", floor, BUDGET / 2), dir, QUIET_PAGES).await?;
    let blog = Tenant::create(open("blog", floor, BUDGET / 2), dir, QUIET_PAGES).await?;

    for _ in 0..ROUNDS {
        tokio::try_join!(shop.clone().scan(), blog.clone().scan())?;

        let mut flood = JoinSet::new();
        flood.spawn(busy.clone().scan());
        for batch in 0..4 {
            flood.spawn(busy.clone().write_batch(batch));
        }
        while let Some(outcome) = flood.join_next().await {
            outcome??;
        }
    }

    println!("{}\n", pool.report());
    pool.assert_no_leaks();
    Ok([shop, blog, busy].map(|Tenant { pages, .. }| {
        let hit_ratio = pages.stats().hit_ratio().unwrap_or(0.0);
        (pages.name().to_owned(), 100.0 * hit_ratio)
    }))
}

#[tokio::main]
async fn main() -> Result<()> {
    let dir = tempfile::tempdir()?;
    println!("Without floors:");
    let without = run(dir.path(), 0).await?;
    println!("With floors:");
    let with = run(dir.path(), QUIET_PAGES * PAGE).await?;

    println!("hit ratio  without floors  with floors");
    for ((name, without), (_, with)) in without.iter().zip(&with) {
        println!("{name:<9}  {without:>13.1}%  {with:>10.1}%");
    }
    ensure!(with[0].1 > without[0].1, "the floor did not help");
    Ok(())
}
