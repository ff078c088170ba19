//! Fills the roles that no usual name has filled, from the words in the other names and from the fields' values.
//!
//! A field that surely has an empty role is taken. One that only may have it stops the run with a question, unless the
//! user has given `--columns` and so has looked at the fields already.

mod blocks;
mod op;
mod size;

use super::mapping::Mapping;
use super::name::Name;
use super::names::{self, suits};
use super::{Preview, Role, field, http, is_date, verdict};
use crate::event::Verdict;
use crate::format::{Options, Problem};
use crate::text::shell_word;

/// A name suggests a role if it has one of the first words and none of the second.
const WORDS: [(Role, &str, &str); 6] = [
    (Role::Status, "status code", ""),
    (
        Role::Time,
        "time timestamp ts t date datetime at ms unix epoch when",
        "expire expires expiry created modified birth",
    ),
    (
        Role::Size,
        "size bytes byte length len sz written",
        "key header headers hdr time ms id max min avg limit cache queue",
    ),
    (Role::Ttl, "ttl exptime", "max min default"),
    (Role::Offset, "offset off pos position", "tz zone utc gmt time clock kafka partition page"),
    (
        Role::Disk,
        "disk dev device drive volume vol lun vdisk spindle",
        "time size bytes len latency offset type queue io",
    ),
];

/// A field has a role by its values alone if this share of them suits it.
const NEARLY_ALL: f64 = 0.9;

pub(super) struct Search<'a> {
    pub mapping: &'a mut Mapping,
    pub preview: &'a Preview,
    pub names: &'a [Name],
    pub options: &'a Options,
}

impl Search<'_> {
    pub fn fill_all(&mut self) -> Result<(), Problem> {
        if !self.mapping.has_key() {
            self.fill(Role::Offset, self.worded(Role::Offset).first().copied());
        }
        if !self.mapping.has_key() {
            return Ok(());
        }
        self.find_op()?;
        self.find_web();
        self.find_hit();
        self.find_time();
        self.fill(Role::Ttl, self.worded(Role::Ttl).into_iter().find(|&place| !self.preview.is_epoch(place)));
        self.find_offset()?;
        self.find_disk();
        self.find_count()?;
        self.find_size()
    }

    pub fn find_time(&mut self) {
        let is_dated = |&place: &usize| self.preview.mostly(place, is_date) && !self.rules_out(Role::Time, place);
        let is_time = |&place: &usize| self.preview.is_epoch(place) && self.preview.is_sorted(place);
        let places = self.worded(Role::Time).into_iter().chain(self.free().filter(is_dated));
        let time = { places }.find(is_time);
        self.fill(Role::Time, time);
    }

    fn is_empty(&self, role: Role) -> bool {
        self.mapping.places[role].is_none() && !self.options.columns.gives(role)
    }

    fn fill(&mut self, role: Role, place: Option<usize>) {
        if self.is_empty(role) {
            self.mapping.places[role] = place;
        }
    }

    /// Takes a field whose name does not say that it has the role, and says so.
    fn fill_aloud(&mut self, role: Role, place: Option<usize>) {
        if let Some(place) = place.filter(|_| self.is_empty(role)) {
            self.mapping.places[role] = Some(place);
            let (label, role) = (self.preview.label(place), role.name());
            self.mapping.notes.push(format!("{label} is taken for the {role}; --columns {role}=none says otherwise"));
        }
    }

    /// Stops with a question that shows what to give. `choices` are the values of `--columns`, less the key.
    fn ask(&mut self, doubt: &str, choices: [String; 2]) -> Result<(), Problem> {
        let key = self.mapping.places[Role::Key].map(|key| format!("key={},", self.preview.label(key)));
        let [first, second] = choices.map(|choice| shell_word(&(key.clone().unwrap_or_default() + &choice)));
        if self.options.columns.is_empty() && self.options.op_codes.is_empty() {
            return Err(format!("{doubt}; give --columns {first} or --columns {second}"));
        }
        self.mapping.notes.push(format!("{doubt}, and is not read; --columns {first} reads it"));
        Ok(())
    }

    /// Lists the fields that have values and no role.
    fn free(&self) -> impl Iterator<Item = usize> {
        let is_free = |&place: &usize| self.mapping.used().all(|used| used != place) && !self.names[place].is_aside;
        (0..self.names.len()).filter(is_free).filter(|&place| self.preview.values(place).next().is_some())
    }

    fn is_nearly_all(&self, place: usize, fits: impl Fn(&[u8]) -> bool) -> bool {
        self.preview.share(place, fits) >= Some(NEARLY_ALL)
    }

    fn rules_out(&self, role: Role, place: usize) -> bool {
        WORDS.iter().any(|&(own, _, unwanted)| own == role && self.names[place].has_word(unwanted))
    }

    /// Lists the free fields whose names and values both suggest the role.
    fn worded(&self, role: Role) -> Vec<usize> {
        let suggests =
            |place: usize| WORDS.iter().any(|&(own, words, _)| own == role && self.names[place].has_word(words));
        let fits = |value: &[u8]| suits(role, value) && (role != Role::Offset || field::whole("", value).is_ok());
        self.free()
            .filter(|&place| suggests(place) && !self.rules_out(role, place) && self.is_nearly_all(place, fits))
            .collect()
    }

    /// Decides whether the records are of HTTP requests, and takes away the roles that only those have if they are not.
    fn find_web(&mut self) {
        let places = &self.mapping.places;
        let has_urls = places[Role::Key].is_some_and(|key| self.preview.mostly(key, http::is_target));
        let is_status = |&place: &usize| {
            self.preview.share(place, http::is_status) == Some(1.0)
                && self.preview.values(place).any(|code| code == b"200")
        };
        if has_urls || places[Role::Request].is_some() {
            let places = self.worded(Role::Status).into_iter().chain(self.free());
            let status = { places }.find(is_status);
            self.fill(Role::Status, status);
        }
        self.mapping.is_web |= names::is_web(&self.mapping.places, self.preview, self.names);
        for role in [Role::Status, Role::Host, Role::Range, Role::ObjectSize] {
            self.mapping.places[role].take_if(|_| !self.mapping.is_web && !self.options.columns.gives(role));
        }
    }

    /// A `count` may be of requests that a row stands for, but as well of sectors, or of anything else.
    fn find_count(&mut self) -> Result<(), Problem> {
        let may_repeat = |&place: &usize| {
            let counts = || self.preview.values(place).map(field::digits);
            self.names[place].is_among("count cnt repeat repeats")
                && counts().all(|count| count.is_some())
                && counts().max() > Some(Some(1))
        };
        let Some(place) = self.free().find(may_repeat).filter(|_| self.is_empty(Role::Count)) else { return Ok(()) };
        let label = self.preview.label(place);
        let doubt = format!("its {label} may be the number of requests that a row stands for");
        self.ask(&doubt, [format!("count={label}"), "count=none".to_owned()])
    }

    /// Finds the cache's verdicts, which may share a field with the op.
    fn find_hit(&mut self) {
        // Words such as `pass` and `expired` mean other things in other fields.
        let is_sure = |value: &[u8]| matches!(verdict::in_words(value), Some(Verdict::Hit | Verdict::Miss));
        let is_free = |&place: &usize| {
            self.mapping.places[Role::Op] == Some(place) || self.mapping.used().all(|used| used != place)
        };
        let is_verdict =
            |&place: &usize| self.preview.mostly(place, verdict::is_verdict) && self.preview.values(place).any(is_sure);
        self.fill(Role::Hit, (0..self.preview.width()).filter(is_free).find(is_verdict));
    }
}
