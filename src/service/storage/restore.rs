//! Loads a backup into a store that no service is using.

use crate::service::http::epoch_millis;
use crate::service::store::{self, Change, DataFolder, Edit, Entry, Store};
use anyhow::{Context, Result, bail, ensure};
use serde::Deserializer;
use serde::de::{self, SeqAccess, Visitor};
use std::collections::HashSet;
use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::PathBuf;

const BATCH_ENTRIES: usize = 512;
const BATCH_BYTES: usize = 8 << 20;

pub struct RestoreOptions {
    pub data_path: PathBuf,
    pub redis_url: Option<String>,
    pub max_value_bytes: usize,
    /// Whether the backup may replace keys that are already stored.
    pub overwrite: bool,
}

pub struct Restored {
    pub keys: usize,
    pub replaced: usize,
    pub expired: usize,
}

/// Checks all of `backup`, which is UTF-8, before it changes anything.
pub fn restore(backup: impl Read, options: &RestoreOptions) -> Result<Restored> {
    let checked = check(backup, options.max_value_bytes)
        .context("cannot use the backup, so nothing was changed")?;
    let folder = DataFolder::lock(&options.data_path)?;
    let store = store::open(&folder, options.redis_url.as_deref())?;

    let mut in_both = store.keys()?;
    in_both.retain(|key| checked.live.contains(key));
    if let (Some(first), false) = (in_both.first(), options.overwrite) {
        bail!(
            "{} of the backup's keys, such as {first:?}, already exist, so nothing was changed; \
             add --force to overwrite them",
            in_both.len()
        );
    }
    load(checked.spool, &*store)
        .context("the restore stopped part of the way; run it again with --force")?;
    Ok(Restored {
        keys: checked.live.len(),
        replaced: in_both.len(),
        expired: checked.expired.len(),
    })
}

struct Checked {
    /// The live entries, one on each line. What is loaded is then what was
    /// checked, also from a pipe.
    spool: File,
    live: HashSet<String>,
    expired: HashSet<String>,
}

fn check(backup: impl Read, max_value_bytes: usize) -> Result<Checked> {
    let mut spool = BufWriter::new(tempfile::tempfile().context("cannot make a temporary file")?);
    let (mut live, mut expired) = (HashSet::new(), HashSet::new());
    let now = epoch_millis();
    let each = |entry: Entry| {
        let (key, bytes) = (&*entry.key, entry.value.len());
        ensure!(
            bytes <= max_value_bytes,
            "the value of {key:?} has {bytes} bytes, over --max-file-size {max_value_bytes}"
        );
        ensure!(
            !live.contains(key) && !expired.contains(key),
            "the key {key:?} appears twice"
        );
        if entry.metadata.is_live(now) {
            live.insert(key.to_owned());
            let line = serde_json::to_string(&entry)?;
            writeln!(spool, "{line}").context("cannot write a temporary file")?;
        } else {
            expired.insert(key.to_owned());
        }
        Ok(())
    };
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(backup));
    match json
        .deserialize_seq(EachEntry(each))
        .and_then(|()| json.end())
    {
        Err(error) if error.is_eof() => bail!("it is empty or cut short: {error}"),
        Err(error) if error.is_syntax() => bail!("it is not JSON in UTF-8 or UTF-16: {error}"),
        parsed => parsed?,
    }

    let mut spool = spool
        .into_inner()
        .context("cannot write a temporary file")?;
    spool.rewind()?;
    Ok(Checked {
        spool,
        live,
        expired,
    })
}

/// Visits an array without collecting it.
struct EachEntry<F>(F);

impl<'de, F: FnMut(Entry) -> Result<()>> Visitor<'de> for EachEntry<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an array of entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        while let Some(entry) = entries.next_element()? {
            self.0(entry).map_err(|error| de::Error::custom(format_args!("{error:#}")))?;
        }
        Ok(())
    }
}

fn load(spool: File, store: &dyn Store) -> Result<()> {
    let mut lines = BufReader::new(spool).lines().peekable();
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while let Some(line) = lines.next() {
        let entry: Entry = serde_json::from_str(&line?)?;
        bytes += entry.value.len();
        batch.push(Change {
            key: entry.key,
            edit: Edit::Restore(entry.value, entry.metadata),
        });
        if batch.len() == BATCH_ENTRIES || bytes >= BATCH_BYTES || lines.peek().is_none() {
            for (change, result) in batch.iter().zip(store.apply(&batch)) {
                result.with_context(|| format!("cannot store {:?}", change.key))?;
            }
            batch.clear();
            bytes = 0;
        }
    }
    Ok(store.compact()?)
}
