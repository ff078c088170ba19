//! Which column plays which role: by `--columns`, or by the usual header names.

use std::str::FromStr;

use super::Problem;
use super::field::TimeUnit;
use super::row::{ByRole, Role};
use crate::text::{nearest, printable, unknown_name};

/// In order of preference, without case or punctuation.
const USUAL_NAMES: [(Role, &str); 12] = [
    (
        Role::Key,
        "key cachekey keyname objid objectid object obj hashedpathquery hashedhostpathquery url uri requesturi path blockid block item id",
    ),
    (Role::Op, "op operation opcode cmd command method requestmethod opname action rw iotype"),
    (Role::Time, "time timestamp ts optime relativeunix clocktime datetime date epoch"),
    (Role::Size, "size objsize objectsize valuesize bytes sizebytes length len iosize responsesize bodybytessent"),
    (Role::KeySize, "keysize keylen keylength"),
    (Role::Ttl, "ttl ttlseconds ttls"),
    (Role::Cost, "cost misscost"),
    (Role::Tenant, "tenant tenantid volume volumeid device deviceid asu namespace"),
    (Role::Disk, "disknumber"),
    (Role::Count, "opcount"),
    (Role::Offset, "offset iooffset"),
    (Role::Sector, "lbn lba sector"),
];

/// Names that mean this only in a block trace.
const BLOCK_NAMES: [(Role, &str); 2] = [(Role::Op, "type"), (Role::Tenant, "hostname")];

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// From 0.
    Index(usize),
    Named(String),
    /// The role is not to be read.
    Off,
}

/// The value of `--columns`: `key=2,size=bytes,ttl=none`.
#[derive(Clone, Debug, Default)]
pub struct Columns(pub(super) Vec<(Role, Column)>);

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |pair: &str| {
            let (typed, column) = pair.split_once('=').ok_or("expected ROLE=COLUMN, as in key=2,size=3")?;
            let role = if plain(typed.as_bytes()) == "opcount" { "count".to_owned() } else { plain(typed.as_bytes()) };
            let role = Role::NAMED.iter().find(|named| plain(named.0.as_bytes()) == role);
            let role = role.ok_or_else(|| unknown_name("role", typed, &Role::NAMED.map(|named| named.0)))?;
            let column = match (column.trim(), column.trim().parse::<usize>()) {
                (_, Ok(0)) => return Err("columns are numbered from 1".to_owned()),
                (_, Ok(number)) => Column::Index(number - 1),
                ("none", _) => Column::Off,
                (name, _) => Column::Named(name.to_owned()),
            };
            Ok((role.1, column))
        };
        text.split(',').map(parse).collect::<Result<_, _>>().map(Self)
    }
}

impl Columns {
    /// Overrides what was found. `names` is the header, if there is one.
    pub(super) fn apply(&self, places: &mut ByRole<Option<usize>>, names: &[Vec<u8>]) -> Result<(), Problem> {
        if self.gives_key() {
            [Role::Key, Role::Offset, Role::Sector].into_iter().for_each(|role| places[role as usize] = None);
        }
        for (role, column) in &self.0 {
            let place = match column {
                Column::Index(index) => Some(*index),
                Column::Off => None,
                Column::Named(wanted) => {
                    let found = names.iter().position(|name| plain(name) == plain(wanted.as_bytes()));
                    Some(
                        found
                            .ok_or_else(|| format!("--columns names {:?}, but no header has it", printable(wanted)))?,
                    )
                }
            };
            places.iter_mut().filter(|other| **other == place).for_each(|other| *other = None);
            places[*role as usize] = place;
        }
        Ok(())
    }

    /// For each given name that is not among `names` but is near one, its role and what to say.
    pub(super) fn misspellings(&self, names: &[String]) -> impl Iterator<Item = (Role, Problem)> {
        self.0.iter().filter_map(move |(role, column)| {
            let Column::Named(wanted) = column else { return None };
            let near = nearest(wanted, names.iter().map(String::as_str)).filter(|_| !names.contains(wanted))?;
            let (wanted, near) = (printable(wanted), printable(near));
            Some((*role, format!("--columns names \"{wanted}\", which it does not have; did you mean {near}?")))
        })
    }

    pub(super) fn finds(&self, role: Role, header: &[String]) -> bool {
        let has = |wanted: &String| header.iter().any(|name| plain(name.as_bytes()) == plain(wanted.as_bytes()));
        self.0.iter().any(|given| given.0 == role && matches!(&given.1, Column::Named(wanted) if has(wanted)))
    }

    pub(super) fn gives_key(&self) -> bool {
        self.0.iter().any(|given| matches!(given.0, Role::Key | Role::Offset | Role::Sector))
    }
}

/// A name without case, spaces or punctuation.
pub fn plain(name: &[u8]) -> String {
    String::from_utf8_lossy(name).to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// The roles that a header's names suggest, and the time unit if a name gives it: `time_ms`.
pub fn usual_places(names: &[Vec<u8>]) -> (ByRole<Option<usize>>, Option<TimeUnit>) {
    let without_unit = |name: &Vec<u8>| plain(name.split(|byte| b"([".contains(byte)).next().unwrap_or_default());
    let bare: Vec<_> = names.iter().map(without_unit).collect();
    let find = |usual: &str| usual.split(' ').find_map(|usual| bare.iter().position(|name| name == usual));
    let mut places = USUAL_NAMES.map(|(_, usual)| find(usual));
    let is_block_trace = places[Role::Offset as usize].or(places[Role::Sector as usize]).is_some();
    if places[Role::Key as usize].is_some_and(|key| bare[key] != "id" || !is_block_trace) {
        (places[Role::Offset as usize], places[Role::Sector as usize]) = (None, None);
    } else {
        places[Role::Key as usize] = None;
        BLOCK_NAMES
            .iter()
            .for_each(|(role, usual)| places[*role as usize] = places[*role as usize].or_else(|| find(usual)));
    }
    let with_unit = names.iter().enumerate().find_map(|(place, name)| {
        let name = plain(name);
        Some((place, ["timestamp", "time", "ts"].iter().find_map(|stem| name.strip_prefix(stem)?.parse().ok())?))
    });
    let time = &mut places[Role::Time as usize];
    let with_unit = with_unit.filter(|(place, _)| *time.get_or_insert(*place) == *place);
    (places, with_unit.map(|(_, unit)| unit))
}
