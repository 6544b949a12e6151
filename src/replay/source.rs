//! Where a trace's bytes come from, and the progress bar that follows them.

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::path::Path;

pub struct Source {
    name: String,
    bytes: Bytes,
}

enum Bytes {
    File(File),
    /// Can be read only once. A preview leaves a copy.
    Pipe {
        pipe: Box<dyn Read>,
        copy: Option<File>,
    },
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Source> {
        let pipe = |pipe| Bytes::Pipe { pipe, copy: None };
        if path == "-" {
            ensure!(
                !io::stdin().is_terminal(),
                "name a trace file, or pipe one to standard input"
            );
            return Ok(Source {
                name: "standard input".to_owned(),
                bytes: pipe(Box::new(io::stdin())),
            });
        }
        let name = path.display().to_string();
        ensure!(!path.is_dir(), "{name} is a folder, not a trace");
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        let bytes = if file.metadata()?.is_file() {
            Bytes::File(file)
        } else {
            pipe(Box::new(file))
        };
        Ok(Source { name, bytes })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives the bytes, and keeps them for [`read`](Self::read) to give again.
    pub fn preview(&mut self) -> Result<Box<dyn Read + '_>> {
        let task = "Choosing capacities";
        match &mut self.bytes {
            Bytes::File(file) => file_with_progress(file, task),
            Bytes::Pipe { pipe, copy } => {
                let file = tempfile::tempfile().context(CANNOT_COPY)?;
                with_progress(
                    Tee {
                        pipe,
                        copy: copy.insert(file),
                    },
                    None,
                    task,
                )
            }
        }
    }

    pub fn read(&mut self) -> Result<Box<dyn Read + '_>> {
        let task = "Replaying";
        match &mut self.bytes {
            Bytes::File(file)
            | Bytes::Pipe {
                copy: Some(file), ..
            } => file_with_progress(file, task),
            Bytes::Pipe { pipe, copy: None } => with_progress(pipe, None, task),
        }
    }
}

fn file_with_progress<'a>(file: &'a mut File, task: &'static str) -> Result<Box<dyn Read + 'a>> {
    file.rewind()?;
    let length = file.metadata()?.len();
    with_progress(file, Some(length), task)
}

/// The bar draws only if standard error is a terminal.
fn with_progress<'a>(
    bytes: impl Read + 'a,
    length: Option<u64>,
    task: &'static str,
) -> Result<Box<dyn Read + 'a>> {
    let (bar, template) = match length {
        Some(length) => (
            ProgressBar::new(length),
            "{msg} {wide_bar} {percent}%, {eta} left",
        ),
        None => (
            ProgressBar::no_length(),
            "{msg} {spinner} {bytes} in {elapsed}",
        ),
    };
    let bar = bar
        .with_style(ProgressStyle::with_template(template)?)
        .with_message(task)
        .with_finish(ProgressFinish::AndClear);
    Ok(Box::new(bar.wrap_read(bytes)))
}

const CANNOT_COPY: &str = "cannot copy the input to a temporary file, which --capacity would avoid";

struct Tee<'a> {
    pipe: &'a mut dyn Read,
    copy: &'a mut File,
}

impl Read for Tee<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.pipe.read(buffer)?;
        self.copy
            .write_all(&buffer[..length])
            .map_err(|error| io::Error::other(format!("{CANNOT_COPY}: {error}")))?;
        Ok(length)
    }
}
