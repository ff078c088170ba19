//! Events that are kept past the bytes that they were read from.

use super::{Action, Event, Key, Micros, Verdict};

struct Stored {
    number: Option<u64>,
    action: Action,
    time: Option<Micros>,
    size: u64,
    ttl: Option<f32>,
    cost: Option<f32>,
    verdict: Option<Verdict>,
    /// Where its key starts in the text, where its tenant does, and where that ends.
    bounds: [u32; 3],
}

/// Its owner keeps it small, by `memory`.
#[derive(Default)]
pub struct EventBuffer {
    events: Vec<Stored>,
    text: Vec<u8>,
}

impl EventBuffer {
    #[inline]
    pub fn len(&self) -> usize {
        self.events.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        size_of_val(&self.events[..]) + self.text.len()
    }

    #[inline]
    pub fn push(&mut self, event: &Event<'_>) {
        let Event { key, action, time, size, ttl, cost, tenant, verdict } = *event;
        let (number, bytes) = match key {
            Key::Number(number) => (Some(number), &[][..]),
            Key::Bytes(bytes) => (None, bytes),
        };
        let start = self.text.len();
        self.text.extend_from_slice(bytes);
        self.text.extend_from_slice(tenant);
        let bounds = [start, start + bytes.len(), self.text.len()].map(|place| place as u32);
        self.events.push(Stored { number, action, time, size, ttl, cost, verdict, bounds });
    }

    #[inline]
    pub fn time(&self, index: usize) -> Option<Micros> {
        self.events[index].time
    }

    #[inline]
    pub fn get(&self, index: usize) -> Event<'_> {
        let Stored { number, action, time, size, ttl, cost, verdict, bounds } = self.events[index];
        let [start, middle, end] = bounds.map(|place| place as usize);
        let key = number.map_or(Key::Bytes(&self.text[start..middle]), Key::Number);
        Event { key, action, time, size, ttl, cost, verdict, tenant: &self.text[middle..end] }
    }

    /// Forgets the events before `index`.
    pub fn keep_from(&mut self, index: usize) {
        let old = std::mem::take(self);
        (index..old.len()).for_each(|index| self.push(&old.get(index)));
    }
}
