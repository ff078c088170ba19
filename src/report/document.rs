//! A report for people, apart from its form. It can be written as plain text or as Markdown.

use std::fmt::Display;

use super::Grid;
use super::markdown::{escaped, escaped_line};
use crate::text::note_line;

/// Plain text fits a terminal of this many columns, unless a single word or cell is too long for that.
pub const WIDTH: usize = 80;

/// Some things that belong together. They are written in the order of the fields, and each may be missing.
#[derive(Default)]
pub struct Section {
    title: Option<String>,
    table: Option<Grid>,
    /// Each of these begins a line.
    sentences: Vec<String>,
}

impl Section {
    pub fn of_table(table: Grid) -> Self {
        Self { table: Some(table), ..Self::default() }
    }

    pub fn of_sentences(sentences: impl IntoIterator<Item = String>) -> Self {
        Self::default().and(sentences)
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Adds sentences at the end.
    pub fn and(mut self, sentences: impl IntoIterator<Item = String>) -> Self {
        self.sentences.extend(sentences);
        self
    }

    pub fn and_notes(self, notes: impl IntoIterator<Item = impl Display>) -> Self {
        self.and(notes.into_iter().map(note_line))
    }

    fn text(&self) -> String {
        let table = self.table.iter().map(|table| table.text_within(WIDTH));
        self.title
            .iter()
            .map(|title| wrapped(title))
            .chain(table)
            .chain(self.sentences.iter().map(|text| wrapped(text)))
            .collect()
    }

    fn markdown(&self) -> Vec<String> {
        let title = self.title.iter().map(|title| format!("### {}\n", escaped(title)));
        let list: String = self.sentences.iter().map(|sentence| format!("- {}\n", escaped_line(sentence))).collect();
        title.chain(self.table.iter().map(Grid::markdown)).chain([list]).collect()
    }
}

pub struct Document {
    /// Only Markdown has it, since that is read far from the command that made it.
    pub heading: String,
    pub sections: Vec<Section>,
}

impl Document {
    pub fn text(&self) -> String {
        spaced(self.sections.iter().map(Section::text))
    }

    pub fn markdown(&self) -> String {
        let heading = format!("## {}\n", escaped(&self.heading));
        spaced([heading].into_iter().chain(self.sections.iter().flat_map(Section::markdown)))
    }
}

/// Puts a blank line between the parts that are not empty.
fn spaced(parts: impl Iterator<Item = String>) -> String {
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n")
}

/// Breaks a sentence into lines. A path or a pattern stays whole, and so does a number with its unit or a setting in
/// backticks.
fn wrapped(sentence: &str) -> String {
    // Printable text never has this space, since it is spelled out.
    const NO_BREAK: char = '\u{a0}';
    let mut glued = String::new();
    for word in sentence.split(' ') {
        let is_unit = glued.ends_with(|c: char| c.is_ascii_digit()) && word.starts_with(['B', 'K', 'M', 'G', 'T']);
        let ends_setting = glued.matches('`').count() % 2 == 1 && word.contains('`');
        glued.push(if is_unit || ends_setting { NO_BREAK } else { ' ' });
        glued += word;
    }
    let options = textwrap::Options::new(WIDTH)
        .subsequent_indent("  ")
        .break_words(false)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(&glued[1..], options).replace(NO_BREAK, " ") + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_never_ends_inside_a_size_a_setting_or_a_pattern() {
        for whole in ["8.62 MiB/s", "`maxmemory 16mb`", "/a-long/path-with/*.png"] {
            for start in 60..WIDTH {
                let sentence = format!("{} {whole} and so on.", "x".repeat(start));
                let text = wrapped(&sentence);
                assert!(text.contains(whole) && text.lines().all(|line| line.len() <= WIDTH), "{text}");
                assert_eq!(text.trim_end().replace("\n  ", " "), sentence);
            }
        }
    }
}
