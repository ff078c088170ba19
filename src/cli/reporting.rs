//! The flags that say what form a report takes.

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::report::{Document, Picture};
use crate::source::Source;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Output {
    Table,
    Markdown,
    Json,
    Csv,
}

impl Output {
    /// Writes a report for people: as Markdown if that is this form, and otherwise as plain text.
    pub fn write(self, document: &Document) -> String {
        if self == Self::Markdown { document.markdown() } else { document.text() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Reporting {
    /// The report's form: table, markdown, json or csv [default: table]
    #[arg(long, value_name = "FORM", hide_possible_values = true)]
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
