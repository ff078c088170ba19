//! The TTLs that the user gives for a log or a trace. They are applied while an event still has its whole key.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Pattern;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NewTtl {
    /// The TTL is in seconds, and 0 means no expiry.
    Of(f32),
    Times(f32),
}

#[derive(Clone, Debug)]
pub struct TtlRule {
    /// A rule with no pattern is for the keys that fit no other.
    pub pattern: Option<Pattern>,
    pub ttl: NewTtl,
}

#[derive(Debug)]
pub struct TtlRules {
    /// They are in the order in which they are tried, and each has a mark that is set once it has changed an event.
    rules: Vec<(TtlRule, AtomicBool)>,
}

impl TtlRules {
    pub fn new(mut rules: Vec<TtlRule>) -> Self {
        rules.sort_by_key(|rule| rule.pattern.is_none());
        Self { rules: rules.into_iter().map(|rule| (rule, false.into())).collect() }
    }

    /// Returns the TTL of an event that has this key and gives `ttl`, which is negative if it gives none.
    pub fn apply(&self, key: &[u8], ttl: f32) -> f32 {
        let fits =
            |pattern: &Pattern| pattern.fits(key) || whole_of_slice(key).is_some_and(|whole| pattern.fits(whole));
        let Some((rule, is_used)) = self.rules.iter().find(|(rule, _)| rule.pattern.as_ref().is_none_or(fits)) else {
            return ttl;
        };
        let new = match rule.ttl {
            NewTtl::Of(seconds) => seconds,
            NewTtl::Times(factor) if ttl > 0.0 => factor * ttl,
            NewTtl::Times(_) => return ttl,
        };
        // Several threads parse at once, and would slow one another if each event stored the mark again.
        if !is_used.load(Relaxed) {
            is_used.store(true, Relaxed);
        }
        new
    }

    /// Lists the rules that have changed no event so far.
    pub fn unused(&self) -> impl Iterator<Item = &TtlRule> {
        self.rules.iter().filter(|(_, is_used)| !is_used.load(Relaxed)).map(|(rule, _)| rule)
    }
}

/// The key of an object's slice is that of the object, a `#` and a number. This returns the object's.
fn whole_of_slice(key: &[u8]) -> Option<&[u8]> {
    let digits = key.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    key[..key.len() - digits].strip_suffix(b"#").filter(|_| digits > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_pattern_that_fits_decides_and_a_bare_rule_comes_last() {
        let rule = |pattern: Option<&str>, ttl| TtlRule { pattern: pattern.map(Pattern::new), ttl };
        let rules = TtlRules::new(vec![
            rule(None, NewTtl::Of(60.0)),
            rule(Some("*.jpg"), NewTtl::Of(0.0)),
            rule(Some("/api/*"), NewTtl::Times(2.0)),
            rule(Some("/api/a*"), NewTtl::Of(1.0)),
        ]);
        let cases = [("/", -1.0), ("/api/a.jpg", 5.0), ("/a.jpg#12", 5.0), ("/api/a", 5.0), ("/api/a", -1.0)];
        assert_eq!(cases.map(|(key, ttl)| rules.apply(key.as_bytes(), ttl)), [60.0, 0.0, 0.0, 10.0, -1.0]);
        assert_eq!(rules.unused().map(|rule| rule.ttl).collect::<Vec<_>>(), [NewTtl::Of(1.0)]);
    }
}
