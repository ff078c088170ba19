//! Which field has which role, and in what unit. The fields' names or a format's layout suggest that, and `--columns`
//! has the last word.

use super::preview::Preview;
use super::role::{ByRole, Role};
use super::time::TimeUnit;
use super::{OpCodes, field, names, prompts};
use crate::format::{Options, Problem};
use crate::text::{printable, shell_word};

/// One field of the first records, for `inspect`.
#[derive(Clone, Debug, serde::Serialize)]
pub struct FieldUse {
    /// The field's name, or else its number.
    pub label: String,
    pub roles: Vec<&'static str>,
    pub example: String,
}

#[derive(Clone, Default)]
pub struct Mapping {
    pub places: ByRole<Option<usize>>,
    /// The rest of a key that is made of several fields.
    pub key_parts: Vec<usize>,
    /// Whether the records are of HTTP requests.
    pub is_web: bool,
    /// Whether each key is a list of the blocks of an LLM's prompt.
    pub has_prompts: bool,
    pub op_codes: OpCodes,
    pub time_unit: Option<TimeUnit>,
    /// The units of sizes and TTLs in bytes and in seconds, where the fields' names give them.
    pub size_unit: Option<u64>,
    pub ttl_unit: Option<f32>,
    /// What was chosen, where another reading is as plausible.
    pub notes: Vec<String>,
}

impl Mapping {
    pub fn of_places(places: ByRole<Option<usize>>, preview: &Preview, options: &Options) -> Result<Self, Problem> {
        let mut mapping = Self { places, ..Self::default() };
        mapping.apply(preview, options)?;
        Ok(mapping)
    }

    pub fn has_key(&self) -> bool {
        Role::NAMING.iter().any(|&role| self.places[role].is_some())
    }

    pub fn has_blocks(&self) -> bool {
        self.places[Role::Offset].or(self.places[Role::Sector]).is_some()
    }

    /// Returns the error for fields of which none is known as a key. It suggests the one that looks most like one.
    pub fn no_key(&self, preview: &Preview) -> Problem {
        let is_text = |value: &[u8]| field::decimal(value).is_none() && !names::suits(Role::Time, value);
        let likeness = |&place: &usize| {
            let is_word = preview.mostly(place, |value| is_text(value) && !value.contains(&b' '));
            let is_nested = preview.mostly(place, |value| value.starts_with(b"[{"));
            (!is_nested, preview.varies(place), is_word, !preview.is_sorted(place), std::cmp::Reverse(place))
        };
        let fields = (0..preview.width())
            .filter(|&place| preview.values(place).next().is_some() && self.used().all(|used| used != place));
        let example = fields.max_by_key(likeness).map(|place| shell_word(&format!("key={}", preview.label(place))));
        let names: Vec<_> = (0..preview.names.len().min(12)).map(|place| preview.label(place)).collect();
        let more = if preview.names.len() > names.len() { ", ..." } else { "" };
        let remedy =
            example.map_or("--columns can name one".to_owned(), |key| format!("name one, as in --columns {key}"));
        format!("none of its fields ({}{more}) is known as a key; {remedy}", names.join(", "))
    }

    /// Returns the places of all the fields that are read.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        self.places.0.iter().flatten().chain(&self.key_parts).copied()
    }

    /// Overrides what was found.
    pub(super) fn apply(&mut self, preview: &Preview, options: &Options) -> Result<(), Problem> {
        if options.columns.gives_key() {
            [Role::Key, Role::Offset, Role::Sector].into_iter().for_each(|role| self.places[role] = None);
        }
        let given = options.columns.places(&preview.names)?;
        for (role, places) in given {
            let is_absent = |&&place: &&usize| {
                preview.column(place).next().is_none() && preview.names.get(place).is_none_or(String::is_empty)
            };
            if let Some(absent) = places.iter().find(is_absent).filter(|_| preview.has_records()) {
                return Err(format!("--columns names field {}, which its records do not have", absent + 1));
            }
            // A verdict may share its field, with a status or an op.
            let others = Role::all().filter(|&other| role != Role::Hit && !options.columns.gives(other));
            others.for_each(|other| _ = self.places[other].take_if(|place| places.contains(place)));
            self.places[role] = places.first().copied();
            self.is_web |= matches!(role, Role::Status | Role::Request) && !places.is_empty();
            if role == Role::Key {
                self.key_parts = places.into_iter().skip(1).collect();
            }
        }
        self.has_prompts = self.places[Role::Key].is_some_and(|key| prompts::is_list(preview, key));
        self.op_codes.clone_from(&options.op_codes);
        Ok(())
    }

    /// There are several hosts, in the field of this name.
    pub fn note_hosts(&mut self, field: &str) {
        self.notes.push(format!(
            "{field} is taken for a virtual host, so a URL is another object under each; --columns host=none joins them"
        ));
    }

    pub(super) fn uses(&self, preview: &Preview) -> Vec<FieldUse> {
        let is_shown = |&place: &usize| preview.column(place).next().is_some() || self.used().any(|used| used == place);
        let width = self.used().map(|place| place + 1).fold(preview.width(), usize::max);
        let field = |place: usize| {
            let has =
                |&role: &Role| self.places[role] == Some(place) || role == Role::Key && self.key_parts.contains(&place);
            let example = printable(preview.values(place).chain(preview.column(place)).next().unwrap_or_default());
            FieldUse { label: preview.label(place), roles: Role::all().filter(has).map(Role::name).collect(), example }
        };
        (0..width).filter(is_shown).map(field).collect()
    }

    /// Describes the mapping as `--columns` would give it.
    pub(super) fn describe(&self, preview: &Preview) -> String {
        let column = |role: Role| {
            let parts = self.key_parts.iter().copied().filter(|_| role == Role::Key);
            let labels: Vec<_> = [self.places[role]?].into_iter().chain(parts).map(|at| preview.label(at)).collect();
            let column = labels.join("+");
            Some(if column == role.name() { column } else { format!("{}={column}", role.name()) })
        };
        // A field that the first records lack may yet come, but is not worth naming.
        let is_shown = |&role: &Role| self.places[role].is_some_and(|place| preview.column(place).next().is_some());
        Role::all()
            .filter(|role| !preview.has_records() || is_shown(role))
            .filter_map(column)
            .collect::<Vec<_>>()
            .join(",")
    }
}
