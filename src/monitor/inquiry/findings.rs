//! What the inquiry has found, for a snapshot.

use super::Inquiry;
use crate::analysis::{Held, WhyMark, explain, with_count, with_holdings};
use crate::monitor::since::Since;
use crate::observed::server::{Server, ServerState};
use crate::text::printable;
use crate::why::{TopKeys, Why};

impl Inquiry {
    /// Lets the objects expire that the last batch has outlived. The findings are then up to date.
    pub fn catch_up(&mut self) {
        self.model.iter_mut().for_each(|model| model.advance(self.reached.time, self.reached.position));
    }

    /// Explains the reads of a stretch. `server` has the counts of the same stretch.
    pub fn of_stream(&self, since: Since, server: Option<&Server>) -> Why {
        let run_start = WhyMark::default();
        let start = match since {
            Since::Start => &run_start,
            Since::Window => self.checkpoints.at_window_start().unwrap_or(&run_start),
            Since::Opening(open) => &self.openings[open],
        };
        let why = self.model.as_ref().map(|model| explain(model, &self.families, start, self.reached.totals));
        match (why.unwrap_or_default(), server) {
            (why, Some(server)) => with_count(&why, server),
            (why, None) => why,
        }
    }

    /// Adds what the sample of a server's keys tells, and each family's top keys.
    pub fn completed(&self, why: Why, server: Option<&Server>) -> Why {
        let mut why = match server {
            Some(server) => with_holdings(&why, &self.families, &self.holdings, server),
            None => why,
        };
        for (id, pattern) in self.families.patterns() {
            let family = why.families.iter_mut().find(|family| family.pattern == pattern);
            if let Some((family, ranking)) = family.zip(self.rankings.get(usize::from(id))) {
                // A key may have been ranked before its own family was found.
                let is_own = |key: &[u8]| self.families.of(key) == id;
                let hottest = ranking.hottest().filter(|hot| is_own(hot.0)).map(|(key, share)| (printable(key), share));
                let largest =
                    ranking.largest().filter(|large| is_own(large.0)).map(|(key, size)| (printable(key), size));
                family.top_keys = TopKeys { hottest: hottest.collect(), largest: largest.collect() }.ranked();
            }
        }
        why
    }

    /// Returns what the family with this pattern holds in the server, once any of its keys have been drawn.
    pub fn held_by(&self, pattern: &str, server: &ServerState) -> Option<Held> {
        let (family, _) = self.families.patterns().find(|known| known.1 == pattern)?;
        (!self.holdings.is_empty()).then(|| self.holdings.held(family.into(), server))
    }
}
