//! The arguments of `magazine restore`, and what it prints.

use crate::replay;
use crate::service::storage::{self, RestoreOptions};
use anyhow::{Context, Result};
use clap::Args;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    /// A backup made by the storage service or by CacheLab
    backup: PathBuf,

    /// The data folder, which no service may be using
    #[arg(
        long,
        env = "DATA_PATH",
        default_value = "./data",
        value_name = "FOLDER"
    )]
    data_path: PathBuf,

    /// Load the backup into this Redis, not into files
    #[arg(long, env = "REDIS_URL", hide_env_values = true, value_name = "URL")]
    redis_url: Option<String>,

    /// The largest value to accept
    #[arg(long, env = "MAX_FILE_SIZE", default_value_t = 10 << 20, value_name = "BYTES")]
    max_file_size: usize,

    /// Overwrite keys that are already stored. Keys that the backup lacks always stay
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let path = &arguments.backup;
    let backup = File::open(path)
        .and_then(|file| replay::as_utf8(Box::new(file)))
        .with_context(|| format!("cannot read {path:?}"))?;
    let options = RestoreOptions {
        data_path: arguments.data_path,
        redis_url: arguments.redis_url.filter(|url| !url.is_empty()),
        max_value_bytes: arguments.max_file_size,
        overwrite: arguments.force,
    };
    let restored = storage::restore(backup, &options)?;
    // The work is done, so a closed pipe is no failure.
    let _ = writeln!(
        io::stdout(),
        "Keys restored: {}. Overwritten: {}. Skipped as expired: {}.",
        restored.keys,
        restored.replaced,
        restored.expired
    );
    Ok(())
}
