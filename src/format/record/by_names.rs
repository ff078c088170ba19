//! Makes a mapping for fields that have names.

use super::clues::Search;
use super::name::Name;
use super::{Mapping, Preview, Role, dump, field, names, prompts};
use crate::format::{Options, Problem};
use crate::text::{Size, shell_word};

/// With `may_ignore`, a field is left unread if its values belie its name, as in a log's JSON, where
/// names are many and mean many things.
pub fn map_names(preview: &Preview, options: &Options, may_ignore: bool) -> Result<Mapping, Problem> {
    let names: Vec<_> = preview.names.iter().map(|name| Name::new(name)).collect();
    let mut mapping = Mapping { places: names::usual_places(preview, &names), ..Mapping::default() };
    if may_ignore {
        ignore_unsuited(&mut mapping, preview, options);
    }
    let list = prompts::named_list(preview, options);
    if options.columns.gives_key() {
        // The user's key is the whole key.
        (mapping.places[Role::Host], mapping.places[Role::Query]) = (None, None);
    } else if list.is_some() {
        mapping.places[Role::Key] = list;
    } else {
        dump::refuse(&mapping.places, preview, &names)?;
        check_key(&mapping, preview)?;
    }
    mapping.apply(preview, options)?;
    if mapping.has_prompts {
        keep_roles_of_prompts(&mut mapping, preview, &names, options);
    } else {
        Search { mapping: &mut mapping, preview, names: &names, options }.fill_all()?;
    }
    read_units(&mut mapping, &names, preview, options);
    note_host(&mut mapping, preview, options);
    Ok(mapping)
}

/// A request's length, type or status says nothing of its blocks. Each model has blocks of its own.
fn keep_roles_of_prompts(mapping: &mut Mapping, preview: &Preview, names: &[Name], options: &Options) {
    let others = Role::all().filter(|role| ![Role::Key, Role::Time, Role::Date, Role::Tenant].contains(role));
    others.filter(|&role| !options.columns.gives(role)).for_each(|role| mapping.places[role] = None);
    if !options.columns.gives(Role::Tenant) {
        mapping.places[Role::Tenant] = names.iter().position(|name| name.is_among("model modelname"));
    }
    Search { mapping, preview, names, options }.find_time();
    let times = mapping.places[Role::Key].zip(mapping.places[Role::Time]);
    mapping.time_unit = times.and_then(|(key, time)| prompts::time_unit(preview, names, key, time));
    mapping.notes.clear();
}

/// The names of a server's own variables mean what they say, whatever the first values are.
pub fn map_pattern(preview: &Preview, options: &Options) -> Result<Mapping, Problem> {
    let mut mapping = map_names(preview, options, false)?;
    for role in [Role::Request, Role::Status] {
        if mapping.places[role].is_none() && !options.columns.gives(role) {
            mapping.places[role] = preview.names.iter().position(|name| name == role.name());
        }
    }
    mapping.is_web = true;
    Ok(mapping)
}

fn ignore_unsuited(mapping: &mut Mapping, preview: &Preview, options: &Options) {
    for role in Role::all().filter(|&role| !options.columns.gives(role)) {
        let is_unsuited = |place: &mut usize| {
            let share = preview.share(*place, |value| names::suits(role, value));
            share.is_some_and(|share| share <= 0.5) && !preview.names[*place].eq_ignore_ascii_case(role.name())
        };
        if let Some(place) = mapping.places[role].take_if(is_unsuited) {
            let (name, role) = (preview.label(place), role.name());
            mapping
                .notes
                .push(format!("{name} is not read, since its values are no {role}; see --columns {role}=NAME"));
        }
    }
}

/// Checks a key that was found by its name, since it may be only a row's number.
fn check_key(mapping: &Mapping, preview: &Preview) -> Result<(), Problem> {
    let Some(key) = mapping.places[Role::Key] else { return Ok(()) };
    let name = preview.label(key);
    let numbers: Vec<_> = preview.values(key).map(field::digits).collect();
    let counts_up = numbers.len() >= 3 && numbers.windows(2).all(|pair| pair[0].is_some() && pair[0] < pair[1]);
    let is_free = |place: &usize| mapping.used().all(|used| used != *place) && preview.varies(*place);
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

fn read_units(mapping: &mut Mapping, names: &[Name], preview: &Preview, options: &Options) {
    let unit = |role: Role| Some(names.get(mapping.places[role]?)?.likeliest_unit()).filter(|unit| !unit.is_empty());
    mapping.time_unit = unit(Role::Time).and_then(|unit| unit.parse().ok()).or(mapping.time_unit);
    mapping.ttl_unit = unit(Role::Ttl)
        .and_then(|unit| humantime::parse_duration(&format!("1{unit}")).ok())
        .map(|unit| unit.as_secs_f32());
    mapping.size_unit = unit(Role::Size).and_then(|unit| match unit {
        "sectors" => Some(super::blocks::SECTOR),
        _ => format!("1{unit}").parse::<Size>().ok().map(|size| size.value).filter(|&size| size > 1),
    });
    if let Some((place, unit)) = mapping.places[Role::Size].zip(mapping.size_unit)
        && unit.is_multiple_of(1000)
        && options.size_unit.is_none()
    {
        let (name, binary) = (preview.label(place), crate::text::bytes(1024u64.pow(unit.ilog(1000))).replace(' ', ""));
        mapping.notes.push(format!("{name} is read in units of {unit} bytes; --size-unit {binary} says otherwise"));
    }
}

fn note_host(mapping: &mut Mapping, preview: &Preview, options: &Options) {
    if let Some(host) =
        mapping.places[Role::Host].filter(|&host| preview.varies(host) && !options.columns.gives(Role::Host))
    {
        mapping.note_hosts(&preview.label(host));
    }
}
