//! The lines that a live stream's format has rejected in a row. They may be of another format.

/// Enough to choose a format from, and little enough to keep for each of a thousand clients.
const SAMPLE: usize = 4 << 10;

#[derive(Default)]
pub struct Streak {
    pub lines: u64,
    /// Its first lines.
    pub sample: Vec<u8>,
    /// Its lines in the latest piece of input. They are not reported yet, so they can still be read anew.
    pub latest: Vec<u8>,
    pub latest_lines: u64,
    /// The good records before it. Any more mean that it is over.
    pub good_before: u64,
}

impl Streak {
    pub fn push(&mut self, line: &[u8], good: u64) {
        if good != self.good_before {
            *self = Self { good_before: good, ..Self::default() };
        }
        if self.sample.len() + line.len() < SAMPLE {
            self.sample.extend(line.iter().chain(b"\n"));
        }
        self.latest.extend(line.iter().chain(b"\n"));
        (self.lines, self.latest_lines) = (self.lines + 1, self.latest_lines + 1);
    }

    pub fn end_piece(&mut self) {
        (self.latest, self.latest_lines) = (Vec::new(), 0);
    }
}
