//! Fills the roles that no usual name has filled, from the words in the other names and from the fields' values.
//!
//! A field that surely has an empty role is taken. One that only may have it stops the run with a question, unless the
//! user has given `--columns` and so has looked at the fields already.

use super::mapping::Mapping;
use super::name::Name;
use super::names::{self, suits};
use super::{OpCodes, Preview, Role, Steadiness, field, http, is_date, is_operation, likeliest_size, verdict};
use crate::event::Verdict;
use crate::format::{Options, Problem};
use crate::text::{printable, shell_word};

/// A name suggests a role if it has one of the first words and none of the second.
const WORDS: [(Role, &str, &str); 6] = [
    (Role::Status, "status code", ""),
    (
        Role::Time,
        "time timestamp ts date datetime at ms unix epoch when",
        "expire expires expiry created modified birth",
    ),
    (
        Role::Size,
        "size bytes length len sz written",
        "key header headers hdr count num time ms id max min avg limit cache queue",
    ),
    (Role::Ttl, "ttl exptime", "max min default"),
    (Role::Offset, "offset off pos position", "tz zone utc gmt time clock kafka partition page"),
    (
        Role::Disk,
        "disk dev device drive volume vol lun vdisk spindle",
        "time size bytes len latency offset type queue io",
    ),
];

/// Of several sizes, the first of these words picks one: in a web log, and in any other.
const WEB_SIZES: &str = "body response resp sent written out";
const OTHER_SIZES: &str = "object obj value val item request req io payload data";

/// In a web log, a size with one of these words and none of `WEB_SIZES` is not that of the response.
const NOT_SENT: &str = "request req received recv in cs rx";

/// A number with one of these words in its name is no size, however like one it looks.
const NO_SIZES: &str = "id no num number index hash port pid shard slot node user client version code time ms us latency duration count next";

/// A field of one of these names holds operations, even if we cannot read them.
const CODED_OPS: &str = "op optype opcode operation operationtype requesttype reqtype iotype accesstype cmd command rw";

/// These names say what their codes mean.
const FLAGS: [(&str, &str); 2] = [
    ("iswrite write isset", "0=get,false=get,1=set,true=set"),
    ("isread read isget", "1=get,true=get,0=set,false=set"),
];

/// A key with one of these words is of something that is read a piece at a time.
const FILES: &str = "file filename path filepath inode fd block blob chunk extent";

/// A field has a role by its values alone if this share of them suits it.
const NEARLY_ALL: f64 = 0.9;

/// With more different values than this, a field is not likely to name disks.
const FEW_DISKS: usize = 16;

pub(super) struct Search<'a> {
    pub mapping: &'a mut Mapping,
    pub preview: &'a Preview,
    pub names: &'a [Name],
    pub options: &'a Options,
}

impl Search<'_> {
    pub fn fill_all(&mut self) -> Result<(), Problem> {
        self.find_op()?;
        self.find_web();
        self.find_hit();
        self.find_time();
        self.fill(Role::Ttl, self.worded(Role::Ttl).into_iter().find(|&place| !self.preview.is_epoch(place)));
        self.find_offset()?;
        self.find_disk();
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

    fn find_op(&mut self) -> Result<(), Problem> {
        let touches = |value: &[u8]| is_operation(value) && matches!(super::operation(value), Ok(Some(_)));
        let has_ops = |&place: &usize| {
            self.preview.mostly(place, |value| is_operation(value) || http::is_method(value))
                && self.preview.values(place).any(touches)
        };
        let by_values = self.free().find(has_ops);
        self.fill_aloud(
            Role::Op,
            by_values.filter(|&place| !self.names[place].has_word("op type event method action")),
        );
        self.fill(Role::Op, by_values);
        self.find_op_codes()
    }

    /// Finds what the codes in a field of operations mean, or asks.
    fn find_op_codes(&mut self) -> Result<(), Problem> {
        let free = self.free().filter(|_| self.is_empty(Role::Op));
        let fields: Vec<_> = self.mapping.places[Role::Op].into_iter().chain(free).collect();
        if let Some((place, codes)) = fields.iter().find_map(|&place| Some((place, self.codes_of(place)?))) {
            (self.mapping.places[Role::Op], self.mapping.op_codes) = (Some(place), codes);
            return Ok(());
        }
        let is_coded = |&place: &usize| self.names.get(place).is_some_and(|name| name.is_among(CODED_OPS));
        let is_unread = |&place: &usize| self.preview.mostly(place, |op| op.len() <= 2 && !suits(Role::Op, op));
        let Some(place) = fields.into_iter().filter(is_coded).find(is_unread) else { return Ok(()) };
        let (label, code) =
            (self.preview.label(place), printable(self.preview.values(place).next().unwrap_or_default()));
        if !self.preview.varies(place) && self.mapping.places[Role::Op].is_none() {
            self.mapping
                .notes
                .push(format!("each row is a read, whatever its {label}; --op-codes {code}=set says otherwise"));
            return Ok(());
        }
        let mut codes: Vec<_> = self.preview.values(place).map(printable).collect();
        codes.sort_unstable();
        codes.dedup();
        let words = ["get", "set", "delete"].into_iter().chain(std::iter::repeat("none"));
        let example: Vec<_> = codes.iter().zip(words).map(|(code, word)| format!("{code}={word}")).collect();
        let key =
            self.mapping.places[Role::Key].map(|key| format!("key={},", self.preview.label(key))).unwrap_or_default();
        Err(format!(
            "its {label} holds codes that are not known; say what they mean, as in --op-codes {}, or give --columns {} if \
             every row is a read",
            shell_word(&example.join(",")),
            shell_word(&format!("{key}op=none"))
        ))
    }

    /// Returns the meaning of a field's codes, if the user, its legend or its name gives one that fits its values.
    fn codes_of(&self, place: usize) -> Option<OpCodes> {
        let name = self.names.get(place)?;
        let given =
            Some(self.options.op_codes.clone()).filter(|_| name.is_among(CODED_OPS) || name.has_word("type event"));
        let flag = FLAGS.iter().find(|(names, _)| name.is_among(names)).and_then(|(_, codes)| codes.parse().ok());
        let fits = |codes: &OpCodes| self.preview.mostly(place, |code| codes.get(code).is_some());
        [given, name.remark.parse().ok(), flag].into_iter().flatten().find(fits)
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

    /// An offset beside a key is that of a request within a file, unless it is a position in a queue or a web page's.
    fn find_offset(&mut self) -> Result<(), Problem> {
        let Some(key) = self.mapping.places[Role::Key].filter(|_| !self.options.columns.gives_key()) else {
            return Ok(());
        };
        let named = [Role::Offset, Role::Sector].into_iter().find_map(|role| Some((role, self.mapping.places[role]?)));
        (self.mapping.places[Role::Offset], self.mapping.places[Role::Sector]) = (None, None);
        let found = named.or_else(|| Some((Role::Offset, *self.worded(Role::Offset).first()?)));
        let is_wanted =
            |&(role, place): &(Role, usize)| !self.options.columns.gives(role) && !self.names[place].is_aside;
        let Some((role, place)) = found.filter(is_wanted).filter(|_| !self.mapping.is_web) else { return Ok(()) };
        let (file, label) = (self.preview.label(key), self.preview.label(place));
        if self.names[key].has_word(FILES) {
            self.mapping.places[role] = Some(place);
            self.mapping.notes.push(format!(
                "each {file} is split into blocks by {label}; --columns {} keeps it whole",
                shell_word(&format!("key={file}"))
            ));
        } else if self.preview.varies(place) {
            let doubt = format!("its {label} may be where a request starts within its {file}");
            self.ask(&doubt, [format!("{}={label}", role.name()), format!("{}=none", role.name())])?;
        }
        Ok(())
    }

    fn find_disk(&mut self) {
        if !self.mapping.has_blocks() {
            return;
        }
        let is_device = |value: &[u8]| {
            ["/dev/", "sd", "nvme", "xvd", "vd", "dm-"].iter().any(|start| value.starts_with(start.as_bytes()))
        };
        let by_values = self.free().filter(|&place| self.is_nearly_all(place, is_device));
        let disk = self.worded(Role::Disk).into_iter().chain(by_values).next();
        self.fill(Role::Disk, disk);
        let is_one_disk = [Role::Key, Role::Tenant, Role::Disk].into_iter().all(|role| self.is_empty(role));
        let may_be_disk = |&place: &usize| {
            (2..=FEW_DISKS).contains(&self.preview.distinct(place))
                && !self.preview.mostly(place, |value| value.contains(&b'.'))
        };
        let doubtful = self.free().find(may_be_disk).filter(|_| is_one_disk).map(|place| self.preview.label(place));
        self.mapping.notes.extend(doubtful.map(|label| {
            format!(
                "its offsets are taken to be on one disk; --columns {} tells disks apart",
                shell_word(&format!("disk={label}"))
            )
        }));
    }

    fn find_size(&mut self) -> Result<(), Problem> {
        if !self.is_empty(Role::Size) {
            return Ok(());
        }
        let (is_web, mut worded) = (self.mapping.is_web, self.worded(Role::Size));
        let preferred = if is_web { WEB_SIZES } else { OTHER_SIZES };
        let rank = |place: usize| preferred.split(' ').take_while(|word| !self.names[place].has_word(word)).count();
        worded
            .retain(|&place| !is_web || self.names[place].has_word(WEB_SIZES) || !self.names[place].has_word(NOT_SENT));
        worded.sort_by_key(|&place| rank(place));
        let (size, rival) = match worded[..] {
            [size, ref rest @ ..] => {
                let differs = |other: usize| self.preview.values(other).ne(self.preview.values(size));
                (size, rest.iter().copied().find(|&other| rank(other) == rank(size) && differs(other)))
            }
            [] => match self.size_by_values() {
                Some(found) => found,
                None => return Ok(()),
            },
        };
        if rival.is_none() && (is_web || !worded.is_empty()) {
            self.fill_aloud(Role::Size, Some(size));
        } else if self.options.needs_sizes {
            let (size, rival) =
                (self.preview.label(size), rival.map_or("none".to_owned(), |rival| self.preview.label(rival)));
            self.ask(&format!("its {size} may be the size"), [format!("size={size}"), format!("size={rival}")])?;
        }
        Ok(())
    }

    /// Every response has a size, so in a web log it takes less to show which field that is.
    fn size_by_values(&self) -> Option<(usize, Option<usize>)> {
        let keys = self.preview.column(self.mapping.places[Role::Key].or(self.mapping.places[Role::Request])?);
        let is_beside_keys = |&place: &usize| self.preview.column(place).count() == keys.clone().count();
        let places =
            self.free().filter(|&place| !self.names[place].has_word(NO_SIZES) && !self.preview.is_epoch(place));
        let columns = places.filter(is_beside_keys).filter_map(|place| {
            let column = Steadiness::of(keys.clone().zip(self.preview.column(place)))?;
            let has_evidence =
                column.returns >= 2 && column.is_steady() || self.mapping.is_web && self.names[place].whole.len() <= 3;
            (has_evidence || self.mapping.is_web && column.returns > 0).then_some((place, column))
        });
        likeliest_size(columns)
    }
}
