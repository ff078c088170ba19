//! The answers: is the cache the right size, and would another policy do better?

use serde::Serialize;

use super::{Cliff, Curve};
use crate::policy::Rule;
use crate::snapshot::Unit;
use crate::text::percent;

/// "Almost no cost": this many more misses, as a share of the present ones.
const TOLERATED_MISSES: f64 = 0.02;
const TOLERATED_AT_LEAST: f64 = 0.0005;

/// Less than this is not worth changing a policy for, whatever the noise.
const LEAST_GAIN: f64 = 0.001;

#[derive(Clone, Copy, Debug, Default)]
pub struct Question {
    pub cache_size: Option<u64>,
    pub target: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Advice {
    /// The policy taken to be in use: the first one.
    pub policy: String,
    pub cache_size: Option<u64>,
    pub miss_ratio: Option<f64>,
    pub resolved: Option<bool>,
    pub shrink_to: Option<u64>,
    pub next_cliff: Option<Cliff>,
    pub better_policy: Option<Better>,
    pub target: Option<f64>,
    pub target_sizes: Vec<TargetSize>,
    pub sentences: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Better {
    pub policy: String,
    pub miss_ratio: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct TargetSize {
    pub policy: String,
    /// `None` if no size meets the target.
    pub size: Option<u64>,
}

impl Advice {
    /// `None` if there is no question, or no read yet.
    pub fn new(curves: &[Curve], question: Question, unit: Unit) -> Option<Self> {
        let current = curves.first().filter(|curve| !curve.points.is_empty())?;
        let mut policies: Vec<&Curve> = Vec::new();
        for curve in curves {
            if policies.iter().all(|other| other.policy != curve.policy) {
                policies.push(curve);
            }
        }
        let mut advice = Self {
            policy: current.policy.to_string(),
            cache_size: question.cache_size,
            miss_ratio: None,
            resolved: None,
            shrink_to: None,
            next_cliff: None,
            better_policy: None,
            target: question.target,
            target_sizes: Vec::new(),
            sentences: Vec::new(),
        };
        if let Some(size) = question.cache_size {
            advice.judge_size(current, size, unit);
            advice.judge_policies(current, &policies[1..], size);
        }
        if let Some(target) = question.target {
            advice.meet(target, &policies, unit);
        }
        (!advice.sentences.is_empty()).then_some(advice)
    }

    fn judge_size(&mut self, curve: &Curve, size: u64, unit: Unit) {
        let (now, resolved) = (curve.ratio(size), size >= curve.resolved_from);
        (self.miss_ratio, self.resolved) = (Some(now), Some(resolved));
        let caution = if resolved { "" } else { " That is a guess: the sample cannot resolve this size." };
        self.sentences.push(format!(
            "At {}, {} misses {} of reads.{caution}",
            unit.long(size),
            curve.policy,
            percent(now)
        ));
        if !resolved {
            return;
        }

        let tolerated = now + (now * TOLERATED_MISSES).clamp(TOLERATED_AT_LEAST, 0.005);
        let below = curve.points.iter().rev().filter(|point| (curve.resolved_from.max(1)..size).contains(&point.size));
        let smallest = below.take_while(|point| point.miss_ratio <= tolerated).last();
        self.shrink_to = smallest.map(|point| point.size).filter(|&smaller| smaller <= size - size / 10);
        self.sentences.push(match self.shrink_to {
            Some(smaller) => format!(
                "It could shrink to {} at almost no cost ({}).",
                unit.long(smaller),
                percent(curve.ratio(smaller))
            ),
            None => format!(
                "Shrinking costs misses: {} at three quarters of the size.",
                percent(curve.ratio(size - size / 4))
            ),
        });

        self.next_cliff =
            curve.cliffs().into_iter().find(|cliff| cliff.to > size && now - curve.ratio(cliff.to) > curve.noise(size));
        self.sentences.push(match self.next_cliff {
            Some(Cliff { to, .. }) => format!(
                "Next cliff: {} ({} more) cuts misses by {:.1} points, to {}.",
                unit.long(to),
                unit.short(to - size),
                100.0 * (now - curve.ratio(to)),
                percent(curve.ratio(to)),
            ),
            None => {
                format!("No cliff lies ahead: twice the size misses {}.", percent(curve.ratio(size.saturating_mul(2))))
            }
        });
    }

    fn judge_policies(&mut self, current: &Curve, others: &[&Curve], size: u64) {
        // No cache can run OPT.
        let real = others.iter().filter(|curve| curve.policy.rule != Rule::Opt && size >= curve.resolved_from);
        let best = real.min_by(|a, b| a.ratio(size).total_cmp(&b.ratio(size)));
        let Some(best) = best.filter(|_| size >= current.resolved_from) else { return };
        let gain = current.ratio(size) - best.ratio(size);
        if gain > LEAST_GAIN.max(current.noise(size).hypot(best.noise(size))) {
            self.better_policy = Some(Better { policy: best.policy.to_string(), miss_ratio: best.ratio(size) });
            self.sentences.push(format!(
                "{} is best here: {}, {:.1} points fewer.",
                best.policy,
                percent(best.ratio(size)),
                100.0 * gain
            ));
        } else {
            self.sentences.push("No other policy is measurably better here.".to_owned());
        }
    }

    fn meet(&mut self, target: f64, policies: &[&Curve], unit: Unit) {
        let sized =
            |curve: &&Curve| TargetSize { policy: curve.policy.to_string(), size: smallest_meeting(curve, target) };
        self.target_sizes = policies.iter().map(sized).collect();
        self.sentences.push(if self.target_sizes.iter().all(|answer| answer.size.is_none()) {
            let lowest =
                policies.iter().flat_map(|curve| &curve.points).map(|point| point.miss_ratio).fold(1.0, f64::min);
            format!("No size meets {}: the lowest miss ratio is {}.", percent(target), percent(lowest))
        } else {
            let answers = self.target_sizes.iter().zip(policies).map(|(answer, curve)| match answer.size {
                Some(size) if size < curve.resolved_from => {
                    format!("{} under {}", answer.policy, unit.long(curve.resolved_from))
                }
                Some(size) => format!("{} {}", answer.policy, unit.long(size)),
                None => format!("{} none", answer.policy),
            });
            format!("To miss {} or less: {}.", percent(target), answers.collect::<Vec<_>>().join(", "))
        });
    }
}

fn smallest_meeting(curve: &Curve, target: f64) -> Option<u64> {
    let first = curve.points.iter().position(|point| point.miss_ratio <= target)?;
    let (low, high) = (curve.points[first.saturating_sub(1)], curve.points[first]);
    let along = (low.miss_ratio - target) / (low.miss_ratio - high.miss_ratio).max(f64::MIN_POSITIVE);
    Some((low.size + ((high.size - low.size) as f64 * along - 1e-6).ceil() as u64).min(high.size))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curves() -> [Curve; 2] {
        [
            Curve::through("lru", &[(100, 0.6), (200, 0.5), (400, 0.5), (600, 0.5), (620, 0.1), (1000, 0.1)]),
            Curve::through("lfu", &[(100, 0.6), (500, 0.48), (1000, 0.2)]),
        ]
    }

    #[test]
    fn answers_each_question() {
        let question = Question { cache_size: Some(500), target: Some(0.15) };
        assert_eq!(
            Advice::new(&curves(), question, Unit::Bytes).unwrap().sentences,
            [
                "At 500 B, lru misses 50.0% of reads.",
                "It could shrink to 200 B at almost no cost (50.0%).",
                "Next cliff: 620 B (120 B more) cuts misses by 40.0 points, to 10.0%.",
                "lfu is best here: 48.0%, 2.0 points fewer.",
                "To miss 15.0% or less: lru 618 B, lfu none.",
            ]
        );
    }

    #[test]
    fn a_difference_within_the_noise_is_not_advice() {
        let noisy = curves().map(|curve| curve.sampled_at(0.2));
        let advice = Advice::new(&noisy, Question { cache_size: Some(500), target: None }, Unit::Bytes).unwrap();
        assert!(advice.better_policy.is_none());
    }

    #[test]
    fn says_when_no_size_will_do() {
        let advice = Advice::new(&curves(), Question { cache_size: None, target: Some(0.01) }, Unit::Bytes).unwrap();
        assert_eq!(advice.sentences, ["No size meets 1.0%: the lowest miss ratio is 10.0%."]);
    }
}
