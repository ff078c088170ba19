//! One command of a MONITOR line.

use crate::format::Rejection;

/// Buffers up to this size are kept for the next command.
const REUSED: usize = 8 << 10;

/// A command and its arguments.
#[derive(Default)]
pub struct Arguments {
    pub text: Vec<u8>,
    /// For each: where it ends in `text`, and its true length.
    pub ends: Vec<(usize, u64)>,
}

impl Arguments {
    pub fn memory(&self) -> usize {
        self.text.capacity() + self.ends.capacity() * size_of::<(usize, u64)>()
    }

    pub fn clear(&mut self) {
        if self.memory() > REUSED {
            *self = Self::default();
        }
        self.text.clear();
        self.ends.clear();
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |previous| self.ends[previous].0)
    }

    pub fn get(&self, index: usize) -> Result<&[u8], Rejection> {
        let (end, _) = self.ends.get(index).ok_or("an argument is missing")?;
        Ok(&self.text[self.start(index)..*end])
    }

    pub fn length(&self, index: usize) -> u64 {
        self.ends.get(index).map_or(0, |end| end.1)
    }
}
