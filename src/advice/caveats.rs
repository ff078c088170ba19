//! What the events themselves rule out, whatever the curves show.

use crate::curve::Curve;
use crate::policy::Rule;
use crate::text::percent;

/// Why sizes in bytes cannot be taken as known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GuessedSizes {
    /// This share of the bytes was sent as parts of objects whose lengths the log does not give.
    Parts(f64),
    /// This share of the objects has the mean size of the others.
    Assumed(f64),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Caveats {
    pub guessed_sizes: Option<GuessedSizes>,
    /// Whether the reads are of an LLM's prefix cache.
    pub has_prompts: bool,
    /// Whether a cluster has a primary that cannot be watched, and is left out of the sum.
    pub lacks_server: bool,
}

impl Caveats {
    /// Tells whether the curve's policy is one that such a cache is rightly modelled under.
    pub fn applies(self, curve: &Curve) -> bool {
        !self.has_prompts || curve.policy.rule == Rule::Lru
    }

    /// Lists what a reader of these curves must know before any figure.
    pub fn warnings(self, curves: &[Curve]) -> Vec<String> {
        let sizes = self.guessed_sizes.map(|guessed| match guessed {
            GuessedSizes::Parts(share) => format!(
                "Sizes in bytes may be far too low: {} of the bytes were sent as parts of objects whose lengths the \
                 log does not give. Log the Content-Range header.",
                percent(share)
            ),
            GuessedSizes::Assumed(share) => format!(
                "Sizes in bytes are guesses: {} of the objects never gave theirs, and have the mean of the rest. \
                 --object-size sets it for them.",
                percent(share)
            ),
        });
        let others = curves.iter().filter(|curve| !self.applies(curve));
        let mut policies: Vec<_> = others.map(|curve| curve.policy.to_string()).collect();
        policies.sort_unstable();
        policies.dedup();
        let policies = (!policies.is_empty()).then(|| {
            format!(
                "Policies other than lru do not apply to a prefix cache. Under {} a block may outlive those before \
                 it, and then counts as a hit that no server could use.",
                policies.join(", ")
            )
        });
        sizes.into_iter().chain(policies).collect()
    }

    /// Says why the curve cannot be trusted with a change of size, if it cannot.
    pub fn objection(self, curve: &Curve) -> Option<String> {
        match self.guessed_sizes {
            _ if self.lacks_server => Some("No advice for all the servers: a primary cannot be watched.".into()),
            _ if !self.applies(curve) => Some(format!("No advice: {} does not apply to a prefix cache.", curve.policy)),
            Some(GuessedSizes::Parts(_)) => {
                Some("No advice on the size: objects may be far larger than they seem.".into())
            }
            Some(GuessedSizes::Assumed(_)) => Some("No advice on the size: most objects' sizes are guesses.".into()),
            None => None,
        }
    }
}
