//! The arguments of `magazine replay`, and where its results go.

use crate::replay::{self, Capacity, PolicyName, Source, TraceOptions, output};
use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Arguments {
    /// The trace: plain, gzip or zstd. `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// Capacities in entries or, if the trace has sizes, in bytes, such as 64MiB
    /// [default: chosen from the trace]
    #[arg(short, long, value_delimiter = ',', value_name = "LIST")]
    capacity: Vec<Capacity>,

    /// Policies to compare
    #[arg(short, long, value_delimiter = ',', value_name = "LIST")]
    #[arg(ignore_case = true, default_value = "lru,adaptive")]
    policy: Vec<PolicyName>,

    /// How to print the results
    #[arg(short, long, ignore_case = true, default_value = "table")]
    format: OutputFormat,

    /// Also draw the curves
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    #[command(flatten, next_help_heading = "Reading the trace")]
    trace: TraceOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum OutputFormat {
    Table,
    Tsv,
    Json,
}

pub fn run(arguments: Arguments) -> Result<()> {
    if let Some(path) = &arguments.plot {
        check_plot_path(path)?;
    }
    let results = replay::run(
        Source::open(&arguments.file)?,
        &arguments.trace,
        &arguments.capacity,
        &arguments.policy,
    )?;
    for note in &results.notes {
        let _ = writeln!(io::stderr(), "note: {note}");
    }
    print(&match arguments.format {
        OutputFormat::Table => output::table(&results),
        OutputFormat::Tsv => output::tsv(&results),
        OutputFormat::Json => output::json(&results),
    })?;
    if let Some(path) = &arguments.plot {
        fs::write(path, output::svg(&results))
            .with_context(|| format!("cannot write the plot {}", path.display()))?;
    }
    Ok(())
}

/// Finds a slip before the replay, which may be long. It also keeps
/// `--plot TRACE` from overwriting the trace.
fn check_plot_path(path: &Path) -> Result<()> {
    ensure!(
        path.extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("svg")),
        "--plot draws SVG, but {} does not end in .svg",
        path.display()
    );
    ensure!(
        path.with_file_name(".").is_dir(),
        "cannot write the plot {}: its folder does not exist",
        path.display()
    );
    Ok(())
}

fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
    {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot print the results"),
    }
}
