//! The advice in a few plain sentences, about any size and policy: what if the cache were like this?

use super::change::{Change, load, rough_rate};
use super::server::{self, NEEDS_EVICTION};
use super::{Advice, Context, Lever, LeverKind, Levers, Question, fleet, hours, timeout};
use crate::curve::{Curve, Least, short_labels};
use crate::observed::server::Server;
use crate::text::{count, duration};

pub const ASK_FOR_SIZE: &str = "Give --cache-size for advice.";

/// The sentence on half and twice the size begins with these words.
pub const HALF_THE_SIZE: &str = "Half the size";

#[derive(Debug)]
pub struct Sentence {
    pub text: String,
    /// A sentence is needed if it is an answer, or if the others would mislead without it. Where room is short, the
    /// rest are dropped, starting from the last.
    pub is_needed: bool,
}

/// A cache to speak of: a policy's curve, by its place, and a size.
#[derive(Clone, Copy)]
pub struct WhatIf {
    pub curve: usize,
    pub size: u64,
    /// Whether the user chose the size. If not, and the cache's own is not known, the sentences lead with the least
    /// that any size misses.
    pub is_chosen: bool,
}

struct Brief<'a> {
    curves: &'a [Curve],
    context: Context<'a>,
    sentences: Vec<Sentence>,
}

/// The first curve is taken to be the policy in use. Empty if there were no reads.
pub fn brief(curves: &[Curve], question: Question, context: Context<'_>, asked: WhatIf) -> Vec<Sentence> {
    let mut brief = Brief { curves, context, sentences: Vec::new() };
    let Some((current, curve)) = curves.first().zip(curves.get(asked.curve)).filter(|pair| !pair.1.points().is_empty())
    else {
        return Vec::new();
    };
    let is_present = asked.curve == 0 && Some(asked.size) == question.cache_size;
    let advice = (is_present || question.target.is_some()).then(|| Advice::new(curves, question, context)).flatten();
    let present = question.cache_size.or(context.server().map(Server::present_limit));
    match (&advice, present) {
        (Some(advice), _) if is_present => brief.present(advice, asked.size),
        (_, Some(present)) => brief.against(current, present, question.cache_size.is_some(), asked),
        (_, None) => brief.without_size(curve, question, asked),
    }
    match advice.and_then(|advice| advice.target_sentence) {
        _ if context.caveats.objection(current).is_some() => {}
        Some(sentence) => brief.say(sentence, present.is_none() && !asked.is_chosen),
        None if present.is_none() => brief.say(ASK_FOR_SIZE.to_owned(), !asked.is_chosen),
        None => {}
    }
    if is_present {
        hours::sentences(context.hours, asked.size).into_iter().for_each(|sentence| brief.add(sentence));
    }
    let reads = || format!("{} reads", count(current.traffic.reads as u64));
    brief.need(format!("Based on {}.", context.duration.map_or_else(reads, |time| duration(time) + " of traffic")));
    brief.sentences
}

impl Brief<'_> {
    fn say(&mut self, text: String, is_needed: bool) {
        self.sentences.push(Sentence { text, is_needed });
    }

    fn need(&mut self, text: String) {
        self.say(text, true);
    }

    fn add(&mut self, text: String) {
        self.say(text, false);
    }

    fn cache(&self, asked: WhatIf) -> String {
        let policy =
            if asked.curve > 0 { format!(" and {}", short_labels(self.curves)[asked.curve]) } else { String::new() };
        self.context.unit.long(asked.size) + &policy
    }

    /// The rest of a sentence that has named a cache.
    fn misses(&self, curve: &Curve, size: u64, verb: &str) -> String {
        let point = curve.point(size);
        if self.context.is_under_floor(size) {
            return ", what cannot be evicted would not fit".to_owned();
        } else if !point.resolved {
            return ", the misses are not known: it is outside the sizes modelled".to_owned();
        }
        let reads = self.context.reads_per_second;
        let reads = reads.map(|reads| load(point.warm, curve.has_band(), |ratio| rough_rate(reads * ratio)));
        let load = reads.map(|reads| format!(": {reads}/s go to the backend")).unwrap_or_default();
        format!(", {} of reads {verb}{load}", curve.describe(point.warm))
    }

    fn without_size(&mut self, curve: &Curve, question: Question, asked: WhatIf) {
        if let Some(objection) = self.context.caveats.objection(curve) {
            self.need(objection);
        } else if let Some(least) = curve.least(self.context.unit).filter(|_| !asked.is_chosen) {
            self.least(&least, asked);
            if let Some(filled) = curve.unfilled_over().filter(|_| least.up_to.is_none()) {
                let filled = self.context.unit.long(filled);
                self.add(format!("No cache over {filled} filled, so larger ones may miss less than they seem to."));
            }
        }
        let misses = self.misses(curve, asked.size, "would miss");
        self.say(format!("With {}{misses}.", self.cache(asked)), asked.is_chosen);
        self.mention_timeout(curve, asked.size);
        if asked.curve == 0 && !asked.is_chosen {
            self.mention_lever(
                Levers::new(self.curves, question, self.context).and_then(|levers| levers.best()).as_ref(),
            );
        }
        self.half_and_twice(curve, asked.size);
    }

    fn least(&mut self, least: &Least, asked: WhatIf) {
        let (curve, unit, warm) = (&self.curves[asked.curve], self.context.unit, least.warm);
        let policy =
            if asked.curve > 0 { format!(" under {}", short_labels(self.curves)[asked.curve]) } else { String::new() };
        let sizes = least.up_to.map_or("any size".to_owned(), |size| format!("any size up to {}", unit.long(size)));
        let figure = if curve.has_band() { warm.with_guess() } else { curve.describe(warm) };
        self.need(format!("The least that {sizes} misses{policy} is {figure}."));

        // A size that comes within several of the gaps is named once, with the narrowest. A gap is left out if even
        // missing every read would lie within it.
        let near = least.near.chunk_by(|a, b| a.size == b.size).filter_map(<[_]>::last);
        let mut near = near.filter(|near| warm.miss_ratio + f64::from(near.points) / 100.0 < 1.0);
        let Some(first) = near.next() else { return };
        let rest: String = near.map(|near| format!(", {} within {}", unit.short(near.size), near.points)).collect();
        let (size, plural) = (unit.long(first.size), if first.points == 1 { "" } else { "s" });
        self.need(format!("A cache of {size} comes within {} point{plural} of that{rest}.", first.points));
    }

    fn present(&mut self, advice: &Advice, size: u64) {
        let (current, unit) = (&self.curves[0], self.context.unit);
        self.need(format!("At {} now{}.", unit.long(size), self.misses(current, size, "miss")));
        if let Some(warning) = self.context.server().and_then(Server::refill_warning) {
            self.need(warning);
        }
        self.mention_timeout(current, size);
        if let Some(imbalance) = &advice.imbalance_sentence {
            self.need(imbalance.clone());
        }
        if let Some(verdict) = &advice.verdict {
            self.need(verdict.text.clone());
        }
        self.mention_lever(advice.lever.as_ref());
        self.half_and_twice(current, size);
        if let Some(cliff) = &advice.cliff_sentence {
            self.add(cliff.clone());
        }
        if let Some(better) = &advice.better_policy {
            let change = Change::new(better.change, current.point(size).warm.miss_ratio, self.context);
            if change.has_figure() {
                let curve = self.curves.iter().find(|curve| curve.policy.name() == better.policy);
                self.need(format!("{} {}.", curve.map_or(&*better.policy, Curve::name), change.predicate(false)));
            }
        }
    }

    /// The size and the policies have sentences of their own.
    fn mention_lever(&mut self, lever: Option<&Lever>) {
        if let Some(lever) = lever.filter(|lever| matches!(lever.kind, LeverKind::Ttl | LeverKind::Family)) {
            self.add(lever.sentence());
        }
    }

    fn mention_timeout(&mut self, curve: &Curve, size: u64) {
        let may_judge = self.context.objection(curve).is_none() && curve.traffic.reads >= self.context.enough_reads();
        if may_judge && timeout::is_main_cause(curve, size) {
            self.need(format!("{}.", timeout::VERDICT));
        }
    }

    fn half_and_twice(&mut self, curve: &Curve, size: u64) {
        let (now, mut is_load_named) = (curve.point(size), false);
        if !now.resolved || self.context.is_under_floor(size) {
            return;
        }
        let [half, twice] = [size / 2, size.saturating_mul(2)].map(|other| match curve.point(other) {
            _ if self.context.is_under_floor(other) => "is less than what cannot be evicted".to_owned(),
            point if !point.resolved => "is outside the sizes modelled".to_owned(),
            _ => {
                let change = curve.cache(size).change_to(curve.cache(other));
                let change = Change::new(change, now.warm.miss_ratio, self.context);
                let in_full = !is_load_named;
                is_load_named |= change.has_figure();
                change.predicate(in_full)
            }
        });
        self.add(format!("{HALF_THE_SIZE} {half}; twice {twice}."));
    }

    fn against(&mut self, current: &Curve, present: u64, has_limit: bool, asked: WhatIf) {
        let (curve, now) = (&self.curves[asked.curve], current.point(present));
        let point = curve.point(asked.size);
        if let Some(server) = self.context.server().filter(|_| !has_limit) {
            self.need(server::without_limit(server, current, self.context.unit));
        }
        self.need(format!("With {}{}.", self.cache(asked), self.misses(curve, asked.size, "would miss")));
        if !point.resolved || self.context.is_under_floor(asked.size) {
            return;
        }
        if now.resolved || !has_limit {
            let policy = if asked.curve > 0 { format!(" and {}", current.name()) } else { String::new() };
            let size = match self.context.server() {
                Some(server) if !server.limit_known => "its size".to_owned(),
                _ if has_limit => self.context.unit.long(present),
                _ => "no limit".to_owned(),
            };
            let change = current.cache(present).change_to(curve.cache(asked.size));
            let change = Change::new(change, now.warm.miss_ratio, self.context).predicate(true);
            self.need(format!("Against {size}{policy} now, that {change}."));
        }
        if let Some(imbalance) = fleet::imbalance(self.context.fleet) {
            self.need(imbalance);
        }
        if let Some(objection) = self.context.caveats.objection(curve).or_else(|| self.context.objection(current)) {
            return self.need(objection);
        }
        let Some(server) = self.context.server().filter(|_| current.traffic.reads >= self.context.enough_reads())
        else {
            return;
        };
        let (mut settings, is_other) = (Vec::new(), curve.policy != current.policy);
        match server.policy_setting(&curve.policy) {
            Some(setting) if is_other => settings.push(format!("`{setting}`")),
            None if is_other => return self.need("The server has no such policy.".to_owned()),
            _ => {}
        }
        settings.extend((asked.size != present).then(|| server.to_type(asked.size)));
        if !settings.is_empty() {
            let needs_policy = server.policy == "noeviction" && !is_other;
            self.add(
                format!("That is {}.", settings.join(" and "))
                    + &if needs_policy { format!(" {NEEDS_EVICTION}") } else { String::new() },
            );
        }
    }
}
