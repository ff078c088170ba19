//! From the fields of one record to its events.

mod intent;
mod plain;

use super::blocks::{SECTOR, check_repeats, describe_blocks, emit_blocks, sector_offset, wanted};
use super::http::Body;
use super::mapping::{FieldUse, Mapping};
use super::preview::{Preview, is_blank, is_null};
use super::prompts::{NO_BLOCKS, emit_prompt};
use super::range::Extent;
use super::role::Role;
use super::time::Clock;
use super::{field, http, operation, verdict};
use crate::event::{Action, Event, Key, Micros, Sink};
use crate::format::{Line, Options, Problem, Rejection};
use crate::status::{Note, NoteKind};
use crate::text::excerpt;
pub use plain::{Part, PlainRecord};

/// The note on verdicts that we do not know quotes at most this many different words.
const UNKNOWN_VERDICTS_SHOWN: usize = 4;

/// What a format does differently.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Quirk {
    #[default]
    None,
    /// Sizes are in sectors, and the op is one of its codes and never a word.
    Tencent,
    /// The key is a block number, and the count is of consecutive blocks.
    BlockRuns,
    /// The key may hold unquoted commas.
    CommasInKey,
    /// The op is a word such as GET, and never a block trace's Read or R.
    KeyValue,
}

#[derive(Clone)]
pub struct RowReader {
    pub mapping: Mapping,
    clock: Clock,
    pub quirk: Quirk,
    block_size: Option<u64>,
    slice: Option<u64>,
    size_unit: u64,
    /// The comma or point, if the first sizes show that `1,000` or `1.000` is a thousand.
    group_mark: Option<u8>,
    /// Whether the log has given a verdict, so that a blank one means that its cache was not asked.
    has_verdicts: bool,
    /// Whether it leaves out the field when that is false, as Google Cloud does.
    omits_misses: bool,
    has_cut_queries: bool,
    /// Whether a range has stood in for its object's length.
    has_ranges: bool,
    unknown_verdicts: Vec<String>,
    /// The places and names of the fields that `--columns` names, and that no record has had so far.
    awaited: Vec<(usize, String)>,
    columns: String,
    uses: Vec<FieldUse>,
    /// These hold the values that are put together from several fields.
    key: Vec<u8>,
    tenant: Vec<u8>,
    date: Vec<u8>,
}

impl RowReader {
    pub fn new(mapping: Mapping, quirk: Quirk, preview: &Preview, options: &Options) -> Self {
        let places = mapping.places;
        let column = |role: Role| places[role].into_iter().flat_map(|place| preview.column(place));
        let times: Vec<_> = match places[Role::Date] {
            Some(_) => column(Role::Date).zip(column(Role::Time)).map(|(day, time)| [day, time].join(&b' ')).collect(),
            None => column(Role::Time).filter(|time| !is_blank(time)).map(<[u8]>::to_vec).collect(),
        };
        // A column with three decimals has them on every number.
        let is_surely_whole = |size: &[u8]| {
            field::digits(size).is_some_and(|size| size < 1000)
                || field::grouped(size).is_some() && !size.ends_with(b"000")
        };
        let size_unit =
            options.size_unit.or(mapping.size_unit).unwrap_or(if quirk == Quirk::Tencent { SECTOR } else { 1 });
        let (clock, omits_misses) = (
            Clock::fitted(options.time_unit.or(mapping.time_unit), options.date_order, &times),
            column(Role::Hit).next().is_some() && column(Role::Hit).all(|word| word == b"true"),
        );
        let named = options.columns.named_roles().filter_map(|role| places[role]);
        let awaited = named.filter(|&place| preview.column(place).next().is_none());
        Self {
            clock,
            quirk,
            block_size: options.block_size,
            slice: options.slice,
            size_unit,
            group_mark: column(Role::Size)
                .find(|size| field::is_ambiguous(size) && size_unit == 1 && column(Role::Size).any(is_surely_whole))
                .and_then(|size| size.iter().copied().find(u8::is_ascii_punctuation)),
            has_verdicts: column(Role::Hit).any(|word| verdict::parse(word).is_some()),
            omits_misses,
            has_cut_queries: false,
            has_ranges: false,
            unknown_verdicts: Vec::new(),
            awaited: awaited.map(|place| (place, preview.label(place))).collect(),
            columns: mapping.describe(preview),
            uses: mapping.uses(preview),
            mapping,
            key: Vec::new(),
            tenant: Vec::new(),
            date: Vec::new(),
        }
    }

    pub fn describe(&self) -> String {
        let blocks = match self.slice {
            _ if self.mapping.has_prompts => Some("each request's blocks are read last first".to_owned()),
            Some(slice) => Some(format!("in slices of {}", crate::text::bytes(slice))),
            None => self.mapping.has_blocks().then(|| describe_blocks(self.block_size)),
        };
        let unit = (self.size_unit > 1).then(|| format!("sizes in units of {}", crate::text::bytes(self.size_unit)));
        [Some(self.columns.clone()), self.clock.describe(), unit, blocks]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("; ")
    }

    /// Returns how many things it has found out from its records, which it goes by in reading later ones.
    pub fn learned(&self) -> u64 {
        let facts = [self.has_verdicts, self.has_cut_queries, self.has_ranges].map(u64::from);
        // Each awaited field that comes is one more.
        self.clock.learned() + facts.iter().sum::<u64>() + (Role::NAMED.len().saturating_sub(self.awaited.len())) as u64
    }

    pub fn uses(&self) -> &[FieldUse] {
        &self.uses
    }

    /// Lists the roles of a value that was found within another field under that field.
    pub fn show_as(&mut self, found: &str, field: &str) {
        let roles: Vec<_> = self.uses.extract_if(.., |used| used.label == found).flat_map(|used| used.roles).collect();
        self.uses.iter_mut().filter(|used| used.label == field).for_each(|used| used.roles.extend(&roles));
    }

    pub fn notes(&self) -> impl Iterator<Item = Note> {
        const CUT: &str = "Squid has cut the queries off its URLs, so different objects look like one, and the \
                           curves are too good; set `strip_query_terms off`";
        const RANGES: &str = "an object that was served only in ranges is taken to end with the furthest of them, and \
                              to be cached whole; --slice 1MiB models a cache that stores slices";
        self.mapping
            .notes
            .iter()
            .map(Note::from)
            .chain(self.clock.guess_note())
            .chain(self.has_cut_queries.then(|| Note::warning(NoteKind::Source, CUT)))
            .chain(self.has_ranges.then(|| RANGES.into()))
            .chain(self.check_awaited().err().map(|problem| Note::warning(NoteKind::Source, problem)))
    }

    /// Fails if `--columns` names a field that no record so far has had.
    pub fn check_awaited(&self) -> Result<(), Problem> {
        self.awaited.first().map_or(Ok(()), |(_, name)| Err(format!("--columns names \"{name}\", which no record has")))
    }

    /// Lists the first few words that stood in place of a verdict, and that we do not know.
    pub fn unknown_verdicts(&self) -> &[String] {
        &self.unknown_verdicts
    }

    /// `at` gives the field of the line at a place, or `None` if the record lacks it.
    pub fn read<'a>(
        &mut self,
        line: &[u8],
        at: impl Fn(usize) -> Option<&'a [u8]>,
        sink: &mut dyn Sink,
    ) -> Result<Line, Rejection> {
        self.awaited.retain(|&(place, _)| at(place).is_none());
        let intent = self.intent(&at)?;
        if intent.action == Err(http::NO_REQUEST) {
            return Ok(Line::Skipped(http::NO_REQUEST));
        }
        let field = |role| self.mapping.places[role].and_then(&at);
        let value = |role| field(role).map(<[u8]>::trim_ascii).filter(|text| !is_blank(text));
        let sent = value(Role::Size).map_or(Ok(0), |size| self.size(size))?;
        let mut size = if intent.body == Body::Empty { 0 } else { sent };
        // A read of size 0 is a miss, which says nothing of the value's size.
        if let Some(key_size) = value(Role::KeySize).map(field::size).transpose()?
            && (size > 0 || intent.action == Ok(Action::Write))
        {
            size = field::checked_size(size + key_size)?;
        }
        let total = value(Role::ObjectSize).map(|total| self.size(total)).transpose()?.filter(|&total| total > 0);
        let extent = match intent.body {
            Body::Part => Extent::of_part(line, value(Role::Range), size, total),
            _ => Extent { first: Some(0), length: size, total: total.or((size > 0).then_some(size)) },
        };
        let count = check_repeats(value(Role::Count).map_or(Ok(1), |count| field::whole("a count", count))?)?;
        let amount =
            |what, text| self.grouped(text).map_or_else(|| field::amount(what, text), |whole| Ok(whole as f32));
        let ttl = value(Role::Ttl).filter(|ttl| *ttl != b"-1").map(|ttl| amount("a TTL", ttl)).transpose()?;
        let ttl = ttl.map(|ttl| ttl * self.mapping.ttl_unit.unwrap_or(1.0));
        let cost = value(Role::Cost).map(|cost| amount("a cost", cost)).transpose()?;
        let offset = match (field(Role::Offset), field(Role::Sector)) {
            // An operation that moves no data, such as opening the file, may have no offset.
            (Some(b""), _) if intent.action.is_err() => Some(0),
            (Some(offset), _) => Some(field::whole("an offset", offset.trim_ascii())?),
            (None, Some(sector)) => Some(sector_offset(field::whole("a sector", sector.trim_ascii())?)?),
            (None, None) => None,
        };
        let key = if self.key.is_empty() { intent.key } else { Some(&self.key[..]) };
        let key = match key.filter(|key| !key.is_empty() && !is_null(key)) {
            Some(key) => key,
            None if self.mapping.has_prompts => return Ok(Line::Skipped(NO_BLOCKS)),
            None if offset.is_some() && self.mapping.places[Role::Key].is_none() => b"",
            None => return Err("there is no key".into()),
        };
        let first_block = (self.quirk == Quirk::BlockRuns).then(|| field::whole("a block number", key)).transpose()?;
        // The time comes last, so that a bad record cannot sway the guess of its unit.
        let time = if self.date.is_empty() { value(Role::Time) } else { Some(&self.date[..]) };
        let time: Option<Micros> = match time.and_then(|time| self.grouped(time)) {
            Some(whole) => Some(self.clock.of_number(whole)),
            None => time.map(|time| self.clock.parse(time)).transpose()?,
        };
        let action = match intent.action {
            Ok(_) if count == 0 => return Ok(Line::Skipped("its count is 0")),
            Ok(Action::Delete) if self.slice.is_some() => return Ok(Line::Skipped("it does not say which slices go")),
            Ok(action) => action,
            Err(why) => return Ok(Line::Skipped(why)),
        };

        let mut tenant = field(Role::Tenant).unwrap_or_default();
        match value(Role::Disk).or_else(|| value(Role::Host)) {
            Some(host) if field(Role::Tenant).is_none() => tenant = host,
            Some(part) => {
                self.tenant.clear();
                self.tenant.extend(tenant.iter().chain(b"_").chain(part));
                tenant = &self.tenant;
            }
            None => {}
        }
        let event = Event { key: Key::Bytes(key), action, time, size, ttl, cost, tenant, verdict: intent.verdict };
        if self.mapping.has_prompts {
            return emit_prompt(event, key, sink);
        } else if let Some(offset) = offset {
            emit_blocks(event, offset, self.block_size, count, sink)?;
        } else if let Some(first) = first_block {
            (0..wanted(count, sink))
                .for_each(|block| sink.event(&Event { key: Key::Number(first.wrapping_add(block)), ..event }));
        } else if let Some(slice) = self.slice.filter(|_| action != Action::Pass) {
            extent.emit_slices(event, slice, sink)?;
        } else {
            let (action, size) = if action == Action::Read { extent.as_whole() } else { (action, size) };
            self.has_ranges |= action == Action::ReadRange;
            for _ in 0..wanted(count, sink) {
                sink.event(&Event { action, size, ..event });
            }
        }
        Ok(intent.unknown_verdict.map_or(Line::Record, |word| self.note_unknown_verdict(word)))
    }

    #[cold]
    fn note_unknown_verdict(&mut self, word: &[u8]) -> Line {
        let word = excerpt(word);
        if self.unknown_verdicts.len() < UNKNOWN_VERDICTS_SHOWN && !self.unknown_verdicts.contains(&word) {
            self.unknown_verdicts.push(word);
        }
        Line::Unjudged
    }

    #[inline]
    fn operation(&self, op: Option<&[u8]>) -> Result<Result<Action, &'static str>, Rejection> {
        let action = match (op.map(<[u8]>::trim_ascii), self.quirk) {
            (None, _) => Some(Action::Read),
            (Some(op), _) if let Some(action) = self.mapping.op_codes.get(op) => action,
            (Some(op), Quirk::Tencent) => return Err(field::bad("0 or 1", op)),
            (Some(op @ [b'r' | b'R' | b'w' | b'W', ..]), Quirk::KeyValue) => {
                return Err(field::bad("GET, SET or DELETE", op));
            }
            (Some(op), _) => operation(op)?,
        };
        Ok(action.ok_or("its operation does not touch a cache"))
    }

    /// Reads a number that has this table's own mark between its thousands.
    #[inline]
    fn grouped(&self, text: &[u8]) -> Option<u64> {
        self.group_mark.filter(|mark| text.contains(mark)).and_then(|_| field::grouped(text))
    }

    #[inline]
    fn size(&self, text: &[u8]) -> Result<u64, Rejection> {
        match field::digits(text).or_else(|| self.grouped(text)) {
            Some(size) => field::checked_size(size.saturating_mul(self.size_unit)),
            None => field::size_in(self.size_unit, text),
        }
    }
}
