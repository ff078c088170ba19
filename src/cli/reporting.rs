//! The flags that say what form a report takes.

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::report::Picture;
use crate::source::Source;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Output {
    Table,
    Json,
    Csv,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Reporting {
    /// The report's form [default: table]
    #[arg(long, value_name = "FORM")]
    pub output: Option<Output>,
    /// Also draw the curves into FILE: .svg, .png or .pdf
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(Picture::new))]
    pub plot: Option<Picture>,
}

impl Reporting {
    /// Before the run, which may be long and cannot be repeated.
    pub fn check(&self, sources: &[Source]) -> anyhow::Result<()> {
        self.plot.iter().try_for_each(|plot| super::destination::check(&plot.path, sources))
    }

    pub fn output(&self) -> Output {
        self.output.unwrap_or(Output::Table)
    }
}
