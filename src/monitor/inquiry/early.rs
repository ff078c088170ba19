//! The first events of a run. Families are found only as their keys come, so these are kept, and are counted again
//! whenever the families change. A short trace's figures are then as if its families had been known from the start.

use std::ops::Range;

use crate::event::Micros;
use crate::sample::{Candidate, Named, Position, Totals};

/// It holds some 5,000 events, by which time any family with a share of the traffic has shown itself.
const MOST_BYTES: usize = 1 << 19;

/// A mark is the start of a slice or of a period. Their number depends on a replay's speed, which must not change how
/// many events are kept. So marks do not count toward `MOST_BYTES`, and have this limit, which a replay does not reach.
const MOST_MARKS: usize = 16_384;

/// How far the stream had come at the end of a batch.
#[derive(Clone, Copy)]
pub struct Reached {
    pub time: Micros,
    pub position: Position,
    pub totals: Totals,
}

enum Entry {
    /// A name is stored as the reads that it stands for, and a range of the text.
    Event(Candidate, Position, Option<(u32, Range<u32>)>),
    Slice(i64, Box<Reached>),
    Opening(usize, Box<Reached>),
}

pub enum Step<'a> {
    Event(&'a Candidate, Position, Option<Named<'a>>),
    /// The window has moved on to this slice.
    Slice(i64, &'a Reached),
    /// The open period with this number has begun anew.
    Opening(usize, &'a Reached),
}

#[derive(Default)]
pub struct EarlyEvents {
    entries: Vec<Entry>,
    text: Vec<u8>,
    /// This is the size of the events alone.
    bytes: usize,
    marks: usize,
}

impl EarlyEvents {
    /// Returns false if it is full, and so has not taken the step.
    pub fn push(&mut self, step: &Step<'_>) -> bool {
        if self.bytes >= MOST_BYTES || self.marks >= MOST_MARKS {
            return false;
        }
        let entry = match *step {
            Step::Event(event, position, named) => {
                let (start, key) = (self.text.len() as u32, named.map_or(&[][..], |named| named.key_start));
                self.text.extend_from_slice(key);
                let named = named.map(|named| (named.stands_for, start..self.text.len() as u32));
                self.bytes += size_of::<Entry>() + key.len();
                Entry::Event(*event, position, named)
            }
            Step::Slice(slice, reached) => Entry::Slice(slice, Box::new(*reached)),
            Step::Opening(open, reached) => Entry::Opening(open, Box::new(*reached)),
        };
        self.marks += usize::from(!matches!(step, Step::Event(..)));
        self.entries.push(entry);
        true
    }

    pub fn steps(&self) -> impl Iterator<Item = Step<'_>> {
        self.entries.iter().map(|entry| match entry {
            Entry::Event(event, position, named) => {
                let named = named.as_ref().map(|(stands_for, text)| Named {
                    key_start: &self.text[text.start as usize..text.end as usize],
                    stands_for: *stands_for,
                });
                Step::Event(event, *position, named)
            }
            Entry::Slice(slice, reached) => Step::Slice(*slice, reached),
            Entry::Opening(open, reached) => Step::Opening(*open, reached),
        })
    }
}
