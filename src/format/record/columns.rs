//! `--columns`: the user's word on which field has which role.

use std::str::FromStr;

use super::role::Role;
use super::split::MAX_FIELDS;
use crate::format::Problem;
use crate::text::{nearest, printable, unknown_name};

/// The value of `--columns`: `key=host+2,size=response.bytes,ttl=none`.
#[derive(Clone, Debug, Default)]
pub struct Columns(Vec<(Role, String)>);

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |pair: &str| {
            let (typed, column) = pair.split_once('=').ok_or("expected ROLE=COLUMN, as in key=2,size=3")?;
            let role = match &*bare_name(typed) {
                "opcount" => "count".to_owned(),
                "method" => "op".to_owned(),
                role => role.to_owned(),
            };
            let role = Role::all().find(|known| bare_name(known.name()) == role);
            let role = role.ok_or_else(|| unknown_name("role", typed, &Role::NAMED.map(|named| named.0)))?;
            if parts(column).filter_map(number).any(|number| !(1..=MAX_FIELDS).contains(&number)) {
                return Err(format!("columns are numbered from 1 to {MAX_FIELDS}"));
            }
            Ok((role, column.trim().to_owned()))
        };
        text.split(',').map(parse).collect::<Result<_, _>>().map(Self)
    }
}

fn parts(column: &str) -> impl Iterator<Item = &str> {
    column.split('+').map(str::trim)
}

fn number(column: &str) -> Option<usize> {
    column.parse().ok()
}

/// Returns the place of a name, in any case and with any punctuation. A nested field also answers to the end of its
/// path.
fn place_among(names: &[String], wanted: &str) -> Option<usize> {
    let is_alike = |name: &String| !name.is_empty() && bare_name(name) == bare_name(wanted);
    let ends_so = |name: &String| name.rsplit_once('.').is_some_and(|path| path.1.eq_ignore_ascii_case(wanted));
    let place = |is_it: &dyn Fn(&String) -> bool| names.iter().position(is_it);
    place(&|name| name == wanted).or_else(|| place(&is_alike)).or_else(|| place(&ends_so))
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn gives(&self, role: Role) -> bool {
        self.0.iter().any(|given| given.0 == role)
    }

    pub fn gives_key(&self) -> bool {
        self.0.iter().any(|(role, column)| Role::NAMING.contains(role) && column != "none")
    }

    /// Lists the roles that it gives a field by its name.
    pub fn named_roles(&self) -> impl Iterator<Item = Role> {
        self.0.iter().filter(|(_, column)| column != "none" && number(column).is_none()).map(|&(role, _)| role)
    }

    pub fn has_numbers(&self) -> bool {
        self.0.iter().flat_map(|given| parts(&given.1)).any(|part| number(part).is_some())
    }

    /// Returns the fields that it asks for by name, and that are not among `names`.
    pub fn missing<'a>(&'a self, names: &'a [String]) -> impl Iterator<Item = (Role, &'a str)> {
        let given = self.0.iter().filter(|given| given.1 != "none" && !names.contains(&given.1));
        let parts = given.flat_map(|(role, column)| parts(column).map(move |part| (*role, part)));
        parts.filter(|(_, part)| number(part).is_none() && place_among(names, part).is_none())
    }

    /// Lists each role that it speaks of, with the places of its fields. A role that is turned off has none, and a key
    /// in parts has several.
    pub(super) fn places(&self, names: &[String]) -> Result<Vec<(Role, Vec<usize>)>, Problem> {
        if let Some((_, name)) = self.missing(names).next() {
            return Err(no_such_field(name, names));
        }
        let place = |part: &str| number(part).map(|number| number - 1).or_else(|| place_among(names, part));
        let places = |(role, column): &(Role, String)| {
            let places: Vec<_> = match &**column {
                "none" => Vec::new(),
                _ if names.contains(column) => place(column).into_iter().collect(),
                _ => parts(column).filter_map(place).collect(),
            };
            if places.len() > 1 && *role != Role::Key {
                return Err(format!("--columns gives {} several fields, and only a key can have them", role.name()));
            }
            Ok((*role, places))
        };
        self.0.iter().map(places).collect()
    }

    /// Finds each name that is not among `names` but is near one, and gives its role and what to say.
    pub fn misspellings<'a>(&'a self, names: &'a [String]) -> impl Iterator<Item = (Role, Problem)> {
        let is_near = |name: &str| nearest(name, names.iter().map(String::as_str)).is_some();
        self.missing(names).filter(move |given| is_near(given.1)).map(|(role, name)| (role, no_such_field(name, names)))
    }
}

fn no_such_field(name: &str, names: &[String]) -> Problem {
    let near = nearest(name, names.iter().map(String::as_str).filter(|name| !name.is_empty()));
    let guess = near.map(|near| format!("; did you mean {}?", printable(near))).unwrap_or_default();
    format!("--columns names \"{}\", which it does not have{guess}", printable(name))
}

/// Takes the case, the spaces and the punctuation out of a name.
pub fn bare_name(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}
