//! The causes and the families in words and rows, for the screen and for the text report alike.

use std::time::Duration;

use super::Grid;
use crate::advice::{Context, Levers};
use crate::curve::Curve;
use crate::engine::Cause;
use crate::text::{Unit, duration, elided, percent, whole_percent};
use crate::{Band, Causes, Family, Snapshot, TtlChange, Why};

/// A cause with less than this share of the reads would be written as 0.0.
const LEAST_SHOWN: f64 = 0.0005;

/// A family has a main cause only if that is known for this share of its misses.
const MOSTLY: f64 = 0.35;

/// A server's data that the sample of its keys does not account for is mentioned from this share.
const MUCH_UNSEEN: f64 = 0.15;

/// A miss ratio is given as a rough one if its band reaches further than this.
const ROUGH_FROM: f64 = 0.02;

/// What the families are sorted by. The largest is first, and the rest is always last.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum FamilyOrder {
    #[default]
    Misses,
    Memory,
    Reads,
    Unread,
}

/// One snapshot's causes and families, as people are shown them.
pub struct Explanation<'a> {
    snapshot: &'a Snapshot,
    curves: &'a [Curve],
    context: Context<'a>,
    /// They are of a running cache, as the advice is, and sum to its miss ratio.
    pub why: Why,
    /// Whether that miss ratio is only roughly known.
    is_rough: bool,
}

impl<'a> Explanation<'a> {
    /// `curves` and `context` are of the same reads.
    pub fn new(snapshot: &'a Snapshot, curves: &'a [Curve], context: Context<'a>) -> Self {
        let point = snapshot.explained_point(curves);
        let why = point.map_or_else(|| context.why.clone(), |point| context.why.running(point));
        Self { snapshot, curves, context, why, is_rough: point.is_none_or(|point| point.warm.error() > ROUGH_FROM) }
    }

    /// Says how many reads miss. The causes complete the sentence.
    pub fn subject(&self) -> Option<String> {
        let missed = percent(self.why.causes?.total());
        let is_own_size = self.snapshot.asked.cache_size.is_some() || self.snapshot.real.server().is_some();
        Some(match (is_own_size, self.is_rough) {
            (true, false) => format!("{missed} of reads miss"),
            (true, true) => format!("About {missed} miss"),
            (false, false) => format!("With no limit, {missed} miss"),
            (false, true) => format!("With no limit, about {missed} miss"),
        })
    }

    /// Lists the causes that are worth showing, from the largest. Each comes with its share, and with words for both.
    pub fn parts(&self, causes: Causes) -> Vec<(Cause, f64, String)> {
        let shown = causes.ranked().into_iter().filter(|(_, share)| *share >= LEAST_SHOWN);
        shown.map(|(cause, share)| (cause, share, format!("{:.1} {}", 100.0 * share, word(cause, &self.why)))).collect()
    }

    /// Ends a sentence with its causes.
    fn with_causes(&self, subject: String, causes: Causes) -> String {
        let parts: Vec<_> = self.parts(causes).into_iter().map(|part| part.2).collect();
        if parts.is_empty() { subject + "." } else { format!("{subject}: {}.", parts.join(", ")) }
    }

    pub fn sentence(&self) -> Option<String> {
        Some(self.with_causes(self.subject()?, self.why.causes?))
    }

    pub fn family_sentence(&self, family: &Family) -> Option<String> {
        let subject = format!("{} misses {} of all reads", self.name(family), family.miss_share?);
        Some(self.with_causes(subject, family.causes?))
    }

    pub fn sorted(&self, order: FamilyOrder) -> Vec<&Family> {
        let weight = |family: &Family| match order {
            FamilyOrder::Misses => family.misses(),
            FamilyOrder::Memory => 0.0,
            FamilyOrder::Reads => family.read_share.unwrap_or(0.0),
            FamilyOrder::Unread => family.unread_share.or(family.idle_share).unwrap_or(-1.0),
        };
        let mut families: Vec<_> = self.why.families.iter().collect();
        families.sort_by(|a, b| {
            a.is_rest().cmp(&b.is_rest()).then(weight(b).total_cmp(&weight(a))).then(b.memory.cmp(&a.memory))
        });
        families
    }

    pub fn name<'f>(&self, family: &'f Family) -> &'f str {
        match family.is_rest() {
            true if self.why.has_patterns() => "(other keys)",
            true => "(all keys)",
            false => &family.pattern,
        }
    }

    /// Makes a row for each family. A pattern is cut to `name_width`, and an arrow marks the order if one is given.
    pub fn table(&self, families: &[&Family], name_width: usize, order: Option<FamilyOrder>) -> Grid {
        let (has_reads, unit, memory) = (self.why.causes.is_some(), self.snapshot.unit, self.why.memory().max(1));
        let misses = self.why.causes.map_or(0.0, |causes| causes.total());
        let heading = |name: &str, own| format!("{}{name}", if order == Some(own) { "↓" } else { "" });
        let share = |share: Option<f64>| share.map_or("-".to_owned(), |share| whole_percent(share.min(1.0)));
        let size = if unit == Unit::Bytes { "memory" } else { unit.name() };

        let mut header = vec!["keys".to_owned(), heading(size, FamilyOrder::Memory), String::new()];
        if has_reads {
            header.extend([
                heading("reads", FamilyOrder::Reads),
                heading("misses", FamilyOrder::Misses),
                "mostly".into(),
            ]);
        }
        header.push("TTL".to_owned());
        header.extend(has_reads.then(|| heading("unread", FamilyOrder::Unread)));
        let idle = self.why.idle_after.map(|time| format!("idle {}", duration(time)));
        header.extend(idle.map(|idle| if has_reads { idle } else { heading(&idle, FamilyOrder::Unread) }));
        let mut grid = Grid::new(header, 1);
        for family in families {
            let mut row = vec![elided(self.name(family), name_width), unit.short(family.memory)];
            row.push(share(Some(family.memory as f64 / memory as f64)));
            if has_reads {
                let of_misses = (misses > 0.0).then(|| family.misses() / misses);
                row.extend([share(family.read_share), share(of_misses), self.main_cause(family).to_owned()]);
            }
            row.push(ttl(family, 1.0));
            row.extend(has_reads.then(|| share(family.unread_share)));
            row.extend(self.why.idle_after.map(|_| share(family.idle_share)));
            grid.push(row);
        }
        grid
    }

    fn main_cause(&self, family: &Family) -> &'static str {
        match family.causes.and_then(|causes| causes.ranked().first().copied()) {
            Some((cause, share)) if share >= MOSTLY * family.misses() => word(cause, &self.why),
            Some(_) => "mixed",
            None => "-",
        }
    }

    /// Lists the family's TTL, the whole cache's misses and its memory, at half that TTL, as it is, and at twice it.
    pub fn ttl_columns(&self, family: &Family) -> Option<[[String; 3]; 3]> {
        let ([half, twice], misses) =
            (<[TtlChange; 2]>::try_from(&family.ttl_changes[..]).ok()?, self.why.causes?.total());
        let (unit, memory) = (self.snapshot.unit, self.why.memory());
        let changed = |change: TtlChange| {
            let TtlChange { miss_ratio_change: by, low, high, .. } = change;
            let held = unit.short(memory.saturating_add_signed(change.memory_change));
            match change.settled {
                true => [ttl(family, change.scale), Band::around(misses + by, by - low, high - by).to_string(), held],
                false => [ttl(family, change.scale), "not known yet".to_owned(), "-".to_owned()],
            }
        };
        Some([changed(half), [ttl(family, 1.0), percent(misses), unit.short(memory)], changed(twice)])
    }

    /// Says why the family has no figures for other TTLs, or only some.
    pub fn ttl_caveat(&self, family: &Family) -> Option<String> {
        let unsettled = family.ttl_changes.iter().rfind(|change| !change.settled);
        match (family.ttl, unsettled) {
            _ if self.why.causes.is_none() => None,
            (Some(ttl), Some(change)) => Some(format!(
                "Other TTLs show after {} of traffic.",
                duration(ttl.saturating_mul(change.scale.ceil() as u32))
            )),
            _ if !family.ttl_changes.is_empty() => None,
            (None, _) => Some("It has no TTL.".to_owned()),
            (Some(_), _) if family.is_ttl_estimated => {
                Some("No other TTL is tried until the stream shows it set.".to_owned())
            }
            (Some(_), _) if self.snapshot.clock.is_none() => Some("With no times, no TTL has any effect.".to_owned()),
            (Some(_), _) => Some("Other TTLs are tried only for the eight families that miss most.".to_owned()),
        }
    }

    /// Gives the best lever, if the curves can bear advice.
    pub fn lever(&self) -> Option<String> {
        let none = || "No change of size, policy or TTL is sure to save many misses.".to_owned();
        let levers = self.levers().filter(|_| self.why.causes.is_some())?;
        Some(levers.best().map_or_else(none, |lever| lever.sentence()))
    }

    /// Says why the causes are not those of the real cache, if they are not. It fits a line of 80 columns.
    pub fn warning(&self) -> Option<String> {
        let log = self.snapshot.real.log()?;
        let expiry = log.unmodelled_expiry().map(|expired| {
            format!("The log says that {} of reads had expired. Give --ttl to see the causes.", percent(expired))
        });
        let doubt =
            format!("The causes are the model's, and not the cache's: its log says {} miss.", percent(log.miss_ratio));
        expiry.or((!log.agrees).then_some(doubt))
    }

    /// Lists the other levers, and then what the words and the figures leave unsaid.
    pub fn remarks(&self) -> Vec<String> {
        let levers = self.levers().map(|levers| [levers.others(), levers.unread()].concat()).unwrap_or_default();
        levers.into_iter().chain(self.caveats()).chain(self.glossary()).collect()
    }

    /// Lists what the figures leave out.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        let unseen = self
            .snapshot
            .real
            .server()
            .map(|server| server.data.saturating_sub(self.why.memory()) as f64 / server.data.max(1) as f64);
        caveats.extend(unseen.filter(|&share| share >= MUCH_UNSEEN && self.why.has_patterns()).map(|share| {
            format!(
                "The sample of keys does not account for {} of the data, which may be in a few large keys.",
                whole_percent(share)
            )
        }));
        if self.why.causes.is_none() && self.why.has_patterns() && !self.snapshot.has_engines() {
            caveats.push("Each family's reads and misses, their causes, and other TTLs need the stream.".to_owned());
        }
        caveats
    }

    /// Explains the one name of a cause that is not plain, if that is shown.
    pub fn glossary(&self) -> Option<String> {
        let is_shown = self.why.is_look_short && self.why.causes?.first_touch >= LEAST_SHOWN;
        is_shown.then(|| "\"New or gone\" objects may have expired or been evicted before this look.".to_owned())
    }

    fn levers(&self) -> Option<Levers<'a>> {
        Levers::new(self.curves, self.snapshot.question(), self.context)
    }
}

/// Returns what people are told that a cause is.
pub(super) fn word(cause: Cause, why: &Why) -> &'static str {
    match cause {
        Cause::Idle => "timed out",
        Cause::FirstTouch if why.is_look_short => "new or gone",
        Cause::FirstTouch => "new",
        Cause::Bypassed => "passed on",
        other => other.name(),
    }
}

/// Writes the family's usual TTL, times a factor.
pub(super) fn ttl(family: &Family, scale: f64) -> String {
    let scaled = |ttl: Duration| Duration::try_from_secs_f64(ttl.as_secs_f64() * scale).unwrap_or(Duration::MAX);
    match family.ttl {
        Some(ttl) => format!("{}{}", if family.is_ttl_estimated { "~" } else { "" }, duration(scaled(ttl))),
        None if scale == 1.0 => if family.ttl_changes.is_empty() { "none" } else { "some" }.to_owned(),
        None => format!("x{scale}"),
    }
}
