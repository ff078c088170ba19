//! Which field has which role, and in what unit: by the fields' names, a format's layout, or `--columns`.

use super::clues::Search;
use super::name::Name;
use super::preview::Preview;
use super::role::{ByRole, Role};
use super::time::TimeUnit;
use super::{OpCodes, dump, field, names, prompts};
use crate::format::{Options, Problem};
use crate::text::{Size, printable, shell_word};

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
    /// With `may_ignore`, a field is left unread if its values belie its name, as in a log's JSON, where
    /// names are many and mean many things.
    pub fn of_names(preview: &Preview, options: &Options, may_ignore: bool) -> Result<Self, Problem> {
        let names: Vec<_> = preview.names.iter().map(|name| Name::new(name)).collect();
        let mut mapping = Self { places: names::usual_places(preview, &names), ..Self::default() };
        if may_ignore {
            mapping.ignore_unsuited(preview, options);
        }
        let list = prompts::named_list(preview, options);
        if options.columns.gives_key() {
            // The user's key is the whole key.
            (mapping.places[Role::Host], mapping.places[Role::Query]) = (None, None);
        } else if list.is_some() {
            mapping.places[Role::Key] = list;
        } else {
            dump::refuse(&mapping.places, preview, &names)?;
            mapping.check_key(preview)?;
        }
        mapping.apply(preview, options)?;
        if mapping.has_prompts {
            mapping.keep_roles_of_prompts(preview, &names, options);
        } else if mapping.has_key() {
            Search { mapping: &mut mapping, preview, names: &names, options }.fill_all()?;
        }
        mapping.read_units(&names, preview, options);
        mapping.note_host(preview, options);
        Ok(mapping)
    }

    /// A request's length, type or status says nothing of its blocks. Each model has blocks of its own.
    fn keep_roles_of_prompts(&mut self, preview: &Preview, names: &[Name], options: &Options) {
        let others = Role::all().filter(|role| ![Role::Key, Role::Time, Role::Date, Role::Tenant].contains(role));
        others.filter(|&role| !options.columns.gives(role)).for_each(|role| self.places[role] = None);
        if !options.columns.gives(Role::Tenant) {
            self.places[Role::Tenant] = names.iter().position(|name| name.is_among("model modelname"));
        }
        Search { mapping: self, preview, names, options }.find_time();
        let times = self.places[Role::Key].zip(self.places[Role::Time]);
        self.time_unit = times.and_then(|(key, time)| prompts::time_unit(preview, names, key, time));
        self.notes.clear();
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

    pub fn has_blocks(&self) -> bool {
        self.places[Role::Offset].or(self.places[Role::Sector]).is_some()
    }

    /// Returns the error for fields of which none is known as a key. It suggests the one that looks most like one.
    pub fn no_key(preview: &Preview) -> Problem {
        let is_text = |value: &[u8]| field::decimal(value).is_none() && !names::suits(Role::Time, value);
        let likeness = |&place: &usize| {
            let is_word = preview.mostly(place, |value| is_text(value) && !value.contains(&b' '));
            let is_nested = preview.mostly(place, |value| value.starts_with(b"[{"));
            (!is_nested, preview.varies(place), is_word, !preview.is_sorted(place), std::cmp::Reverse(place))
        };
        let fields = (0..preview.width()).filter(|&place| preview.values(place).next().is_some());
        let example = fields.max_by_key(likeness).map(|place| shell_word(&format!("key={}", preview.label(place))));
        let names: Vec<_> = (0..preview.names.len().min(12)).map(|place| preview.label(place)).collect();
        let more = if preview.names.len() > names.len() { ", ..." } else { "" };
        let remedy = example.map(|example| format!("; name one, as in --columns {example}")).unwrap_or_default();
        format!("none of its fields ({}{more}) is known as a key{remedy}", names.join(", "))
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
        let name = preview.label(key);
        let numbers: Vec<_> = preview.values(key).map(field::digits).collect();
        let counts_up = numbers.len() >= 3 && numbers.windows(2).all(|pair| pair[0].is_some() && pair[0] < pair[1]);
        let is_free = |place: &usize| self.used().all(|used| used != *place) && preview.varies(*place);
        let is_text = |place: &usize| preview.mostly(*place, |value| field::decimal(value).is_none());
        let mut others = (0..preview.width()).filter(is_free);
        match others.clone().find(is_text).or_else(|| others.next()).map(|other| preview.label(other)) {
            Some(other) if counts_up && name.eq_ignore_ascii_case("id") => Err(format!(
                "its {name} only counts the rows; say which field is the key, as in --columns {} or --columns key={name}",
                shell_word(&format!("key={other}"))
            )),
            _ => Ok(()),
        }
    }

    fn read_units(&mut self, names: &[Name], preview: &Preview, options: &Options) {
        let unit = |role: Role| Some(names.get(self.places[role]?)?.likeliest_unit()).filter(|unit| !unit.is_empty());
        self.time_unit = unit(Role::Time).and_then(|unit| unit.parse().ok()).or(self.time_unit);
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
        Role::all()
            .filter(|role| !preview.has_records() || is_shown(role))
            .filter_map(column)
            .collect::<Vec<_>>()
            .join(",")
    }
}
