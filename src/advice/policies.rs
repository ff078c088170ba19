//! Whether another policy would miss less at the present size.

use serde::Serialize;

use super::change::span;
use super::{Advice, Context, Hour, fleet};
use crate::curve::{Band, Curve, Difference};
use crate::policy::Rule;

/// Less than this is not worth changing a policy for, whatever the bands.
const LEAST_GAIN: f64 = 0.001;

/// If no policy can gain more than this, the question is taken as answered.
const SMALL_GAIN: f64 = 0.01;

#[derive(Clone, Debug, Serialize)]
pub struct Better {
    pub policy: String,
    pub miss_ratio: f64,
    pub warm: Band,
    /// What the switch would add to the miss ratio.
    pub change: Difference,
}

fn points(ratio: f64) -> String {
    format!("{:.1}", 100.0 * ratio)
}

/// Lists a curve for each policy that the cache could run, from the one in use.
pub(super) fn candidates<'a>(curves: &'a [Curve], context: Context<'_>) -> Vec<&'a Curve> {
    let mut policies: Vec<&Curve> = Vec::new();
    for curve in curves {
        let can_run = policies.is_empty()
            || context.caveats.applies(curve)
                && context.server().is_none_or(|server| server.policy_setting(&curve.policy).is_some());
        if can_run && policies.iter().all(|other| other.policy != curve.policy) {
            policies.push(curve);
        }
    }
    policies
}

/// No cache can run OPT.
pub(super) fn is_real(curve: &Curve) -> bool {
    curve.policy.rule != Rule::Opt
}

impl Advice {
    pub(super) fn judge_policies(&mut self, current: &Curve, others: &[&Curve], size: u64, context: Context<'_>) {
        if let Some(sentence) = fleet::split_on_policy(context.fleet) {
            return self.say(sentence);
        }
        let real = others.iter().copied().filter(|curve| is_real(curve));
        let gains = real.map(|curve| (curve, curve.cache(size).change_to(current.cache(size))));
        let surest = gains.clone().max_by(|(_, a), (_, b)| a.low.total_cmp(&b.low));
        let largest = gains.max_by(|(_, a), (_, b)| a.high.total_cmp(&b.high));
        let (Some((best, gain)), Some((rival, Difference { high: most, .. }))) = (surest, largest) else { return };
        let name = |curve: &Curve| {
            let setting = context.server().and_then(|server| server.policy_setting(&curve.policy));
            setting.map_or(curve.policy.to_string(), |setting| format!("`{setting}`"))
        };
        let is_better_in = |hour: &Hour| {
            let both = hour.curve_like(best).zip(hour.curves.first());
            both.is_some_and(|(best, current)| best.cache(size).change_to(current.cache(size)).low > 0.0)
        };
        let unsure_hour = context.hours.iter().find(|hour| !is_better_in(hour));
        let sentence = if let Some(hour) = unsure_hour.filter(|_| gain.low > LEAST_GAIN) {
            format!("{} is better on average, but not surely in {}.", name(best), hour.name())
        } else if gain.low > LEAST_GAIN {
            let point = best.point(size);
            let (policy, change) = (best.policy.to_string(), gain.reversed());
            self.better_policy = Some(Better { policy, miss_ratio: point.miss_ratio, warm: point.warm, change });
            let fewer = span(points(gain.low), points(gain.high));
            format!("{} is better here: {}, {fewer} points fewer.", name(best), best.describe(point.warm))
        } else if most <= LEAST_GAIN {
            "No other policy is better here.".to_owned()
        } else if most <= SMALL_GAIN {
            format!("No other policy would save more than {} points here.", points(most))
        } else if rival.has_band() && rival.resolves(size) {
            let (name, most) = (name(rival), points(most));
            format!("It is not known yet whether another policy is better: {name} may save up to {most} points.")
        } else {
            format!("It is not known whether {} is better here, since its error is not known.", name(rival))
        };
        self.say(sentence);
    }
}
