//! Decides when to give up accuracy: the engines are behind a live source, or over the CPU budget.

use std::time::{Duration, Instant};

use super::process::cpu_time;

/// A backlog must last this long to count, so that a burst does not thin the sample for good.
const PATIENCE: Duration = Duration::from_millis(200);

const CPU_PERIOD: Duration = Duration::from_millis(500);

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Go,
    Thin(u8),
    /// A file's backlog can wait, so it is read more slowly instead.
    Rest(Duration),
}

pub struct Governor {
    budget: Option<f64>,
    behind_since: Option<Instant>,
    measured: (Instant, Duration),
    pub restraint: Option<String>,
}

impl Governor {
    pub fn new(budget: Option<f64>) -> Self {
        Self { budget, behind_since: None, measured: (Instant::now(), cpu_time()), restraint: None }
    }

    pub fn judge(&mut self, is_behind: bool, can_wait: impl FnOnce() -> bool) -> Verdict {
        if !is_behind {
            self.behind_since = None;
        } else if self.behind_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            self.behind_since = None;
            self.restraint = Some("sampling lowered to keep up".to_owned());
            return Verdict::Thin(2);
        }
        let Some(budget) = self.budget.filter(|_| self.measured.0.elapsed() >= CPU_PERIOD) else { return Verdict::Go };
        let (since, cpu_before) = std::mem::replace(&mut self.measured, (Instant::now(), cpu_time()));
        let verdict = over_budget(self.measured.1 - cpu_before, since.elapsed(), budget, can_wait());
        match verdict {
            Verdict::Go => {}
            Verdict::Thin(_) => self.restraint = Some(format!("sampling lowered for --cpu {}", 100.0 * budget)),
            Verdict::Rest(rest) => self.measured.0 += rest,
        }
        verdict
    }
}

fn over_budget(used: Duration, elapsed: Duration, budget: f64, can_wait: bool) -> Verdict {
    let excess = used.as_secs_f64() / elapsed.as_secs_f64() / budget;
    match (excess > 1.0, can_wait) {
        (false, _) => Verdict::Go,
        (true, true) => Verdict::Rest(elapsed.mul_f64((excess - 1.0).min(100.0))),
        (true, false) => Verdict::Thin((4.0 * excess.log2()).ceil().min(4.0) as u8),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_response_is_in_proportion() {
        let second = Duration::from_secs(1);
        assert_eq!(over_budget(second / 20, second, 0.1, false), Verdict::Go);
        assert_eq!(over_budget(second / 9, second, 0.1, false), Verdict::Thin(1));
        assert_eq!(over_budget(second, second, 0.1, false), Verdict::Thin(4));
        assert_eq!(over_budget(second, second, 0.25, true), Verdict::Rest(3 * second));
    }
}
