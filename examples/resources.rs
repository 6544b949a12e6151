//! Twelve log files written through four open handles.

use magazine::Resources;
use std::path::PathBuf;
use tokio::fs::{self, File};
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::sync::Mutex;

type Log = Mutex<BufWriter<File>>;

async fn open(path: PathBuf) -> std::io::Result<Log> {
    let file = File::options().create(true).append(true).open(path).await?;
    Ok(Mutex::new(BufWriter::new(file)))
}

async fn close(_path: PathBuf, log: Log) -> std::io::Result<()> {
    log.into_inner().flush().await
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let path = |number: usize| folder.path().join(format!("{number}.log"));
    let logs = Resources::new(4, open, close);

    for line in 0..1200 {
        let log = logs.get(path(line / 10 % 12)).await?;
        log.lock().await.write_all(b"something happened\n").await?;
    }
    println!("{}", logs.scope().report());

    logs.close_all().await?;
    // A close that failed while a get was making room waits here for its owner.
    assert!(logs.failed().is_empty());
    assert_eq!(fs::read_to_string(path(0)).await?.lines().count(), 100);
    Ok(())
}
