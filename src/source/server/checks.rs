//! Reads the application's habits from what follows what on one key.
//!
//! Redis counts `EXISTS` and `TTL` as hits and misses, and its stream shows no reply. But a write soon
//! after `EXISTS` says that it found nothing, and a read that it did.

use crate::event::{Action, Aside};

/// Keys are remembered by their hashes' low bits, so for about this many commands.
const RECENT: usize = 1 << 15;

/// More than any mrctop asks about at once.
const MOST_INSPECTED: u32 = 1024;

#[derive(Clone, Copy, Default, PartialEq)]
enum Last {
    #[default]
    Unknown,
    Read,
    /// It was written, so a check finds it.
    Present,
    Exists,
    Checked,
}

/// Since they were last taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StreamCounts {
    pub reads: i64,
    /// Writes that came after a read of their key.
    pub fills: i64,
    /// Checks that came after a read, and so miss as reads do, and those that nothing explains.
    pub repeats: i64,
    pub lone: i64,
    /// All that Redis should count as a hit or a miss, but for `OBJECT`, and the calls of that.
    pub lookups: i64,
    pub objects: i64,
}

pub struct Checks {
    recent: Vec<(u16, Last)>,
    /// The PTTLs that may yet come from an mrctop, this one or another.
    inspected: u32,
    pub counts: StreamCounts,
}

impl Checks {
    pub fn new() -> Self {
        Self { recent: vec![Default::default(); RECENT], inspected: 0, counts: StreamCounts::default() }
    }

    #[inline]
    fn last(&mut self, hash: u64) -> &mut Last {
        let (tag, last) = &mut self.recent[hash as usize % RECENT];
        if std::mem::replace(tag, (hash >> 16) as u16) != (hash >> 16) as u16 {
            *last = Last::Unknown;
        }
        last
    }

    pub fn aside(&mut self, hash: u64, aside: Aside) {
        self.counts.lookups += i64::from(matches!(aside, Aside::Exists | Aside::Check | Aside::Pttl));
        match aside {
            Aside::Object => return self.counts.objects += 1,
            Aside::MemoryUsage => return self.inspected = (self.inspected + 1).min(MOST_INSPECTED),
            Aside::Pttl if self.inspected > 0 => return self.inspected -= 1,
            _ => {}
        }
        let last = self.last(hash);
        match (aside, *last) {
            (Aside::Check | Aside::Pttl, Last::Present) => {}
            (Aside::Check | Aside::Pttl, Last::Read) => self.counts.repeats += 1,
            _ => {
                *last = if aside == Aside::Exists { Last::Exists } else { Last::Checked };
                self.counts.lone += 1;
            }
        }
    }

    /// Returns whether an `EXISTS` before this event was a read that missed.
    #[inline]
    pub fn event(&mut self, hash: u64, action: Action) -> bool {
        self.counts.lookups += i64::from(action == Action::Read);
        let now = match action {
            Action::Read => Last::Read,
            Action::Retime(_) => return false,
            _ if action.is_write() => Last::Present,
            _ => Last::Unknown,
        };
        let last = std::mem::replace(self.last(hash), now);
        let missed = last == Last::Exists && matches!(action, Action::Write | Action::Add);
        self.counts.reads += i64::from(now == Last::Read || missed);
        self.counts.fills += i64::from(missed || (last, now) == (Last::Read, Last::Present));
        self.counts.lone -= i64::from(missed || (matches!(last, Last::Exists | Last::Checked) && now == Last::Read));
        missed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_follows_exists_tells_what_it_found() {
        let mut checks = Checks::new();
        (1..=3).for_each(|hash| checks.aside(hash, Aside::Exists));
        assert!(checks.event(1, Action::Write) && !checks.event(2, Action::Read));
        checks.aside(2, Aside::Check);
        [Aside::MemoryUsage, Aside::Pttl].into_iter().for_each(|aside| checks.aside(4, aside));
        assert_eq!(checks.counts, StreamCounts { reads: 2, fills: 1, repeats: 1, lone: 1, lookups: 6, objects: 0 });
    }
}
