//! Tells the roles of a table's columns by their values alone, where it has no header.

use super::GOOD_FIT;
use crate::format::record::{
    Preview, Role, SECTOR, Steadiness, field, http, is_date, likeliest_size, operation, verdict,
};

/// A wider table that is no web log has too many numbers that may be its key or its size.
const WIDEST: usize = 5;

/// Offsets come before sizes in nearly every trace, unless the later column reaches this many times as far.
const FAR_LARGER: u64 = 64;

pub struct Guess {
    /// The roles, as `--columns` takes them.
    pub columns: String,
    /// Whether the values leave so little doubt that it can be taken without asking.
    pub is_sure: bool,
    /// The number of fields that every record must have, if a record with more would be of another table.
    pub width: Option<usize>,
}

/// The columns, and the roles that they have been given so far.
struct Assignment<'a> {
    preview: &'a Preview,
    width: usize,
    roles: Vec<(Role, usize)>,
}

/// Returns `None` if there is only one column.
pub fn guess(preview: &Preview) -> Option<Guess> {
    let last = (0..preview.width()).rfind(|&place| preview.values(place).count() * 2 > preview.column(0).count());
    let width = last.filter(|&last| last > 0)? + 1;
    let fresh = || Assignment { preview, width, roles: Vec::new() };
    fresh().of_web_log().or_else(|| fresh().of_block_trace()).or_else(|| fresh().of_small_table())
}

impl Assignment<'_> {
    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.width).filter(|&place| self.roles.iter().all(|&(_, taken)| taken != place))
    }

    /// Gives the role to the first free column that passes, and returns its place.
    fn take(&mut self, role: Role, passes: impl Fn(usize) -> bool) -> Option<usize> {
        let place = self.free().find(|&place| passes(place))?;
        self.roles.push((role, place));
        Some(place)
    }

    fn finish(mut self, is_sure: bool, width: Option<usize>) -> Guess {
        self.roles.sort_by_key(|&(role, _)| role as usize);
        let named: Vec<_> = self.roles.iter().map(|(role, place)| format!("{}={}", role.name(), place + 1)).collect();
        Guess { columns: named.join(","), is_sure, width }
    }

    fn steadiness(&self, key: usize, place: usize) -> Option<Steadiness> {
        Steadiness::of(self.preview.column(key).zip(self.preview.column(place)))
    }

    /// A web log is known by a URL and a status on nearly every line.
    fn of_web_log(mut self) -> Option<Guess> {
        let preview = self.preview;
        let count = |place, passes: fn(&[u8]) -> bool| preview.column(place).filter(|value| passes(value)).count();
        let is_everywhere = |place, passes| count(place, passes) as f64 >= GOOD_FIT * preview.column(0).count() as f64;
        // A referrer is a URL too, but is a whole one, and the same for many requests.
        let urls = self.free().filter(|&place| is_everywhere(place, http::is_target));
        let key = urls.max_by_key(|&place| (count(place, |url| url.starts_with(b"/")), preview.distinct(place)))?;
        self.take(Role::Key, |place| place == key);
        // If two columns side by side hold the same statuses, the first is the origin server's, so the second is taken.
        let is_status = |place| is_everywhere(place, http::is_status) && count(place, |code| code.len() == 3) > 0;
        let is_before_status = |place| is_status(place + 1) && preview.values(place).eq(preview.values(place + 1));
        self.take(Role::Status, |place| is_status(place) && !is_before_status(place))?;
        self.take(Role::Op, |place| is_everywhere(place, http::is_method));
        self.take(Role::Time, |place| preview.is_epoch(place) || is_everywhere(place, is_date));
        self.take(Role::Hit, |place| preview.mostly(place, verdict::is_verdict));
        if preview.mostly(key, |url| url.starts_with(b"/")) {
            self.take(Role::Host, |place| is_everywhere(place, http::is_host));
        }
        let is_labelled = |place| preview.mostly(place, |value| field::labelled_size(value).is_some());
        if self.take(Role::Size, is_labelled).is_some() {
            return Some(self.finish(true, None));
        }
        let numbers = self.free().filter(|&place| !preview.is_epoch(place) && !preview.mostly(place, http::is_status));
        let size = likeliest_size(numbers.filter_map(|place| Some((place, self.steadiness(key, place)?))));
        self.take(Role::Size, |place| size.is_some_and(|(size, _)| size == place));
        Some(self.finish(size.is_some_and(|(_, rival)| rival.is_none()), None))
    }

    /// A block trace is known by its R and W, and by two columns of whole sectors.
    fn of_block_trace(mut self) -> Option<Guess> {
        let preview = self.preview;
        self.take(Role::Op, |place| preview.share(place, is_of_disk) >= Some(GOOD_FIT))?;
        let numbers = |place| preview.values(place).map(|value| field::whole("", value).ok());
        let is_in_sectors =
            |&place: &usize| numbers(place).all(|number| number.is_some_and(|number| number % SECTOR == 0));
        let most = |place: usize| numbers(place).flatten().max().filter(|&most| most > 0);
        let columns: Vec<_> = self.free().filter(is_in_sectors).filter(|&place| most(place).is_some()).collect();
        let [first, second] = columns[..] else { return None };
        let (offset, size) = if most(second)? / FAR_LARGER > most(first)? { (second, first) } else { (first, second) };
        self.roles.extend([(Role::Size, size), (Role::Offset, offset)]);
        let has_fractions = |place| preview.mostly(place, |time| time.contains(&b'.'));
        let is_time = |place| preview.is_sorted(place) && preview.varies(place);
        _ = self
            .take(Role::Time, |place| preview.is_epoch(place))
            .or_else(|| self.take(Role::Time, |place| is_time(place) && has_fractions(place)))
            .or_else(|| self.take(Role::Time, is_time));
        self.take(Role::Tenant, |place| {
            !has_fractions(place) && 2 * preview.distinct(place) <= preview.values(place).count()
        });
        let (is_sure, width) = (self.free().all(has_fractions), self.width);
        Some(self.finish(is_sure, Some(width)))
    }

    /// It is sure only if a time or an op shows that the lines are a table, and no other column may be the key.
    fn of_small_table(mut self) -> Option<Guess> {
        let (preview, width) = (self.preview, self.width);
        let is_number = |place: usize| preview.mostly(place, |value| field::decimal(value).is_some() || value == b"-1");
        let op = self.take(Role::Op, |place| {
            !is_number(place) && preview.share(place, |op| operation(op).is_ok()) >= Some(GOOD_FIT)
        });
        // Two columns of sorted numbers are as likely a file and a block.
        let starts_with_time = (width > 2 || !is_number(1)) && preview.is_sorted(0);
        let time = self
            .take(Role::Time, |place| preview.is_epoch(place))
            .or_else(|| self.take(Role::Time, |place| place == 0 && starts_with_time));
        let texts = self.free().filter(|&place| !is_number(place)).count();
        let has_fractions = |place| is_number(place) && preview.mostly(place, |value| value.contains(&b'.'));
        let key = self
            .take(Role::Key, |place| !is_number(place) && preview.varies(place))
            .or_else(|| self.take(Role::Key, |place| !is_number(place)))
            .or_else(|| self.take(Role::Key, |place| !has_fractions(place)))?;
        let is_size = |&place: &usize| {
            self.steadiness(key, place).is_some_and(Steadiness::is_steady)
                && preview.share(place, |size| field::digits(size) > Some(1)) >= Some(GOOD_FIT)
        };
        let size = self.free().next().filter(is_size);
        self.take(Role::Size, |place| Some(place) == size);
        // A number that is left over may be the real key, or the disk that a numbered block is on.
        let may_be_blocks = is_number(key) && op.is_some_and(|op| preview.mostly(op, is_of_disk));
        let has_rival = texts > 1 || self.free().next().is_some() && (op.or(size).is_none() || may_be_blocks);
        Some(self.finish(time.or(op).is_some() && !has_rival && width <= WIDEST, Some(width)))
    }
}

fn is_of_disk(op: &[u8]) -> bool {
    b"rRwW".contains(&op[0]) && operation(op).is_ok()
}
