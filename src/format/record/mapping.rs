//! Which field has which role, and in what unit: by the fields' names, a format's layout, or `--columns`.

use super::names::{self, Name};
use super::preview::Preview;
use super::role::{ByRole, Role};
use super::time::TimeUnit;
use super::{field, verdict};
use crate::format::{Options, Problem};
use crate::text::{Size, printable};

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
    pub time_unit: Option<TimeUnit>,
    /// The units of sizes and TTLs in bytes and in seconds, where the fields' names give them.
    pub size_unit: Option<u64>,
    pub ttl_unit: Option<f32>,
    /// What was chosen, where another reading is as plausible.
    pub notes: Vec<String>,
}

impl Mapping {
    /// With `may_ignore`, a field is left unread if its values belie its name, as in a log's JSON, where
    /// names are many and mean many things.
    pub fn of_names(preview: &Preview, options: &Options, may_ignore: bool) -> Result<Self, Problem> {
        let names: Vec<_> = preview.names.iter().map(|name| Name::new(name)).collect();
        let mut mapping = Self { places: names::usual_places(preview, &names), ..Self::default() };
        if may_ignore {
            mapping.ignore_unsuited(preview, options);
        }
        if options.columns.gives_key() {
            // The user's key is the whole key.
            (mapping.places[Role::Host], mapping.places[Role::Query]) = (None, None);
        } else {
            mapping.check_key(preview)?;
        }
        mapping.apply(preview, options)?;
        mapping.is_web |= names::is_web(&mapping.places, preview, &names);
        for role in [Role::Status, Role::Host].into_iter().filter(|&role| !options.columns.gives(role)) {
            mapping.places[role].take_if(|_| !mapping.is_web);
        }
        mapping.find_hit(preview, options);
        mapping.read_units(&names, preview, options);
        mapping.note_host(preview, options);
        Ok(mapping)
    }

    /// The names of a server's own variables mean what they say, whatever the first values are.
    pub fn of_pattern(preview: &Preview, options: &Options) -> Result<Self, Problem> {
        let mut mapping = Self::of_names(preview, options, false)?;
        for role in [Role::Request, Role::Status] {
            if mapping.places[role].is_none() && !options.columns.gives(role) {
                mapping.places[role] = preview.names.iter().position(|name| name == role.name());
            }
        }
        mapping.is_web = true;
        Ok(mapping)
    }

    pub fn of_places(places: ByRole<Option<usize>>, preview: &Preview, options: &Options) -> Result<Self, Problem> {
        let mut mapping = Self { places, ..Self::default() };
        mapping.apply(preview, options)?;
        Ok(mapping)
    }

    pub fn has_key(&self) -> bool {
        Role::NAMING.iter().any(|&role| self.places[role].is_some())
    }

    /// Returns the error for fields of which none is known as a key. It suggests the one that looks most like one.
    pub fn no_key(preview: &Preview) -> Problem {
        let is_text = |value: &[u8]| field::decimal(value).is_none() && !names::suits(Role::Time, value);
        let looks_so = |&place: &usize| {
            preview.varies(place) && preview.mostly(place, |value| is_text(value) && !value.contains(&b' '))
        };
        let guess = (0..preview.width()).find(looks_so).map_or("NAME".to_owned(), |place| preview.label(place));
        let names: Vec<_> = (0..preview.names.len().min(12)).map(|place| preview.label(place)).collect();
        let more = if preview.names.len() > names.len() { ", ..." } else { "" };
        format!(
            "none of its fields ({}{more}) is known as a key; name one, as in --columns key={}",
            names.join(", "),
            crate::text::shell_word(&guess)
        )
    }

    /// Returns the places of all the fields that are read.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        self.places.0.iter().flatten().chain(&self.key_parts).copied()
    }

    /// Overrides what was found.
    fn apply(&mut self, preview: &Preview, options: &Options) -> Result<(), Problem> {
        if options.columns.gives_key() {
            [Role::Key, Role::Offset, Role::Sector].into_iter().for_each(|role| self.places[role] = None);
        }
        let given = options.columns.places(&preview.names)?;
        for (role, places) in given {
            // A verdict may share its field, with a status or an op.
            let others = Role::all().filter(|&other| role != Role::Hit && !options.columns.gives(other));
            others.for_each(|other| _ = self.places[other].take_if(|place| places.contains(place)));
            self.places[role] = places.first().copied();
            self.is_web |= matches!(role, Role::Status | Role::Request) && !places.is_empty();
            if role == Role::Key {
                self.key_parts = places.into_iter().skip(1).collect();
            }
        }
        Ok(())
    }

    fn ignore_unsuited(&mut self, preview: &Preview, options: &Options) {
        for role in Role::all().filter(|&role| !options.columns.gives(role)) {
            let is_unsuited = |place: &mut usize| {
                let share = preview.share(*place, |value| names::suits(role, value));
                share.is_some_and(|share| share <= 0.5) && !preview.names[*place].eq_ignore_ascii_case(role.name())
            };
            if let Some(place) = self.places[role].take_if(is_unsuited) {
                let (name, role) = (preview.label(place), role.name());
                self.notes
                    .push(format!("{name} is not read, since its values are no {role}; see --columns {role}=NAME"));
            }
        }
    }

    /// Checks a key that was found by its name, since it may be a row's number, or only part of the object's name.
    fn check_key(&mut self, preview: &Preview) -> Result<(), Problem> {
        let Some(key) = self.places[Role::Key] else { return Ok(()) };
        let (name, offset) = (preview.label(key), self.places[Role::Offset].or(self.places[Role::Sector]));
        if let Some(offset) = offset.filter(|&offset| preview.varies(offset)).map(|offset| preview.label(offset)) {
            self.notes
                .push(format!("each {name} is one object; --columns key={name}+{offset} makes one of each {offset}"));
        }
        (self.places[Role::Offset], self.places[Role::Sector]) = (None, None);

        let numbers: Vec<_> = preview.values(key).map(field::digits).collect();
        let counts_up = numbers.len() >= 3 && numbers.windows(2).all(|pair| pair[0].is_some() && pair[0] < pair[1]);
        let is_free = |place: &usize| self.used().all(|used| used != *place) && preview.varies(*place);
        let is_text = |place: &usize| preview.mostly(*place, |value| field::decimal(value).is_none());
        let mut others = (0..preview.width()).filter(is_free);
        match others.clone().find(is_text).or_else(|| others.next()).map(|other| preview.label(other)) {
            Some(other) if counts_up && name.eq_ignore_ascii_case("id") => Err(format!(
                "its {name} only counts the rows; say which field is the key, as in --columns key={other} or --columns key={name}"
            )),
            _ => Ok(()),
        }
    }

    /// Finds the field with the cache's verdicts by its values, whatever it is called.
    fn find_hit(&mut self, preview: &Preview, options: &Options) {
        let is_free = |&place: &usize| self.places[Role::Op] == Some(place) || self.used().all(|used| used != place);
        let is_verdict = |&place: &usize| preview.mostly(place, verdict::is_verdict) && has_hit_or_miss(preview, place);
        if self.places[Role::Hit].is_none() && !options.columns.gives(Role::Hit) {
            self.places[Role::Hit] = (0..preview.width()).filter(is_free).find(is_verdict);
        }
    }

    fn read_units(&mut self, names: &[Name], preview: &Preview, options: &Options) {
        let unit = |role: Role| Some(&*names.get(self.places[role]?)?.unit).filter(|unit| !unit.is_empty());
        self.time_unit = unit(Role::Time).and_then(|unit| unit.parse().ok());
        self.ttl_unit = unit(Role::Ttl)
            .and_then(|unit| humantime::parse_duration(&format!("1{unit}")).ok())
            .map(|unit| unit.as_secs_f32());
        self.size_unit = unit(Role::Size).and_then(|unit| match unit {
            "sectors" => Some(super::blocks::SECTOR),
            _ => format!("1{unit}").parse::<Size>().ok().map(|size| size.value).filter(|&size| size > 1),
        });
        if let Some((place, unit)) = self.places[Role::Size].zip(self.size_unit)
            && unit.is_multiple_of(1000)
            && options.size_unit.is_none()
        {
            let (name, binary) =
                (preview.label(place), crate::text::bytes(1024u64.pow(unit.ilog(1000))).replace(' ', ""));
            self.notes.push(format!("{name} is read in units of {unit} bytes; --size-unit {binary} says otherwise"));
        }
    }

    fn note_host(&mut self, preview: &Preview, options: &Options) {
        if let Some(host) =
            self.places[Role::Host].filter(|&host| preview.varies(host) && !options.columns.gives(Role::Host))
        {
            self.note_hosts(&preview.label(host));
        }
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
        let has_records = (0..preview.width()).any(|place| preview.column(place).next().is_some());
        Role::all().filter(|role| !has_records || is_shown(role)).filter_map(column).collect::<Vec<_>>().join(",")
    }
}

/// Words such as `pass` and `expired` mean other things in other fields.
fn has_hit_or_miss(preview: &Preview, place: usize) -> bool {
    use crate::event::Verdict::{Hit, Miss};
    preview.values(place).any(|value| matches!(verdict::in_words(value), Some(Hit | Miss)))
}
