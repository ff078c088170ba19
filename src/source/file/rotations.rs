//! Finds which of the given files are rotations of one log, and their order.

use std::cmp::Reverse;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::event::{Event, Micros, Sink};
use crate::format::{Ending, Options, PREFIX};
use crate::source::compression::{Compression, decompressed};
use crate::source::stream::Stream;
use crate::status::Status;

/// A file's start is the median time of so many events, in case one is wrong.
const PROBED_EVENTS: usize = 9;

/// bzip2 gives nothing before it has a whole block, of up to 900 kB.
const PROBED_BYTES: u64 = 1 << 20;

/// One log's files.
pub struct Series {
    /// Places among the given paths, oldest first.
    pub members: Vec<usize>,
    /// Whether all have dates, by which they can be merged where they overlap.
    pub has_dates: bool,
}

/// In rising order of youth.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Age {
    /// `app.log-20261201`, `app-2026-12-01.3.log`, or `app.log.01` as `split` counts.
    Dated(Vec<u64>),
    /// `app.log.2`, or `app.2.log`.
    Numbered(Reverse<u64>),
    /// `app.log.gz`.
    Compressed,
    Live,
}

/// Every path is in one series, perhaps alone. They are in the order of their first members.
pub fn find_series(paths: &[&Path], options: &Options) -> Vec<Series> {
    let mut groups: Vec<(PathBuf, Vec<(Age, usize)>)> = Vec::new();
    for (place, path) in paths.iter().enumerate() {
        let (name, age) = live_name(path, paths);
        // The same path twice is no rotation.
        match groups.iter_mut().find(|group| group.0 == name && group.1.iter().all(|member| paths[member.1] != *path)) {
            Some(group) => group.1.push((age, place)),
            None => groups.push((name, vec![(age, place)])),
        }
    }
    let alone = |place| Series { members: vec![place], has_dates: false };
    let series = |(_, mut members): (_, Vec<(Age, usize)>)| {
        members.sort();
        if members.len() == 1 || members[0].0 >= Age::Compressed {
            return members.into_iter().map(|member| alone(member.1)).collect();
        }
        let start = |place: usize| first_date(paths[place], options);
        let starts: Option<Vec<_>> = members.iter().map(|member| start(member.1)).collect();
        if let Some(starts) = &starts {
            // Some tools count upward. The dates know better than the names.
            let mut dated: Vec<_> = starts.iter().zip(members).collect();
            dated.sort_by_key(|(start, member)| (member.0 == Age::Live, **start));
            members = dated.into_iter().map(|pair| pair.1).collect();
        }
        vec![Series { members: members.into_iter().map(|member| member.1).collect(), has_dates: starts.is_some() }]
    };
    groups.into_iter().flat_map(series).collect()
}

/// Whether it is a rotation that is given uncompressed too, as while it is being compressed.
/// The name is not enough: a change of the rotation's settings leaves such pairs, of different days.
pub fn is_compressed_copy(path: &Path, given: &[&Path]) -> bool {
    let start = |path: &Path| {
        let mut start = Vec::new();
        // The copy may be unfinished. What it gave before it ended is enough.
        _ = File::open(path).and_then(decompressed).and_then(|file| file.take(PREFIX as u64).read_to_end(&mut start));
        start
    };
    let plain = path.with_extension("");
    let is_rotation = || live_name(path, given).1 < Age::Compressed;
    Compression::is_in_name(path) && given.contains(&plain.as_path()) && is_rotation() && {
        let copied = start(path);
        !copied.is_empty() && start(&plain).starts_with(&copied)
    }
}

/// When a file began, or when it was last written if its file system does not keep that.
pub fn birth(file: &std::fs::Metadata) -> std::io::Result<SystemTime> {
    file.created().or_else(|_| file.modified())
}

/// Finds the rotations of a log that began at `since` or later, oldest first. Compressed ones are left out, since they
/// may be new copies of old files.
pub fn rotations_since(live: &Path, since: SystemTime) -> Vec<PathBuf> {
    let folder = live.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let is_recent =
        |path: &Path| path.metadata().is_ok_and(|file| file.is_file() && birth(&file).is_ok_and(|at| at >= since));
    let mut found = Vec::new();
    for path in folder.read_dir().into_iter().flatten().flatten().map(|entry| live.with_file_name(entry.file_name())) {
        let (name, age) = live_name(&path, &[live]);
        if name == live && age < Age::Compressed && !Compression::is_in_name(&path) && is_recent(&path) {
            found.push((age, path));
        }
    }
    found.sort();
    found.into_iter().map(|(_, path)| path).collect()
}

/// The name that the file had while it was written, if it looks like a rotation.
fn live_name(path: &Path, given: &[&Path]) -> (PathBuf, Age) {
    let (plain, age) = if Compression::is_in_name(path) {
        (path.with_extension(""), Age::Compressed)
    } else {
        (path.to_owned(), Age::Live)
    };
    let Some(name) = plain.file_name().and_then(|name| name.to_str()) else { return (plain, age) };
    if let Some((name, date)) = without_date(name) {
        return (plain.with_file_name(name), Age::Dated(date));
    }
    let parts: Vec<_> = name.split('.').collect();
    let is_number = |place: &usize| parts[*place].len() <= 4 && parts[*place].parse::<u64>().is_ok();
    let Some(place) = (1..parts.len()).rev().take(2).find(is_number) else { return (plain, age) };
    let name = [&parts[..place], &parts[place + 1..]].concat().join(".");
    let (live, is_last) = (plain.with_file_name(&name), place + 1 == parts.len());
    // Numbers alone may as well be those of shards, or of the parts of a trace.
    if !given.contains(&live.as_path()) && !(is_last && (name.ends_with("log") || live.is_file())) {
        return (plain, age);
    }
    let (number, is_padded) =
        (parts[place].parse().unwrap_or(0), parts[place].len() > 1 && parts[place].starts_with('0'));
    (live, if is_padded { Age::Dated(vec![number]) } else { Age::Numbered(Reverse(number)) })
}

/// The name without a date and the separator before it, and the date's numbers with any that follow it.
fn without_date(name: &str) -> Option<(String, Vec<u64>)> {
    name.match_indices(['.', '-', '_']).find_map(|(start, _)| {
        let rest = &name[start + 1..];
        let length = rest.find(|c: char| !c.is_ascii_digit() && !".-_:T".contains(c)).unwrap_or(rest.len());
        let date = rest[..length].trim_end_matches(|c: char| !c.is_ascii_digit());
        let numbers: Vec<_> = date.split(|c: char| !c.is_ascii_digit()).collect();
        let digits = numbers.concat();
        let is_calendar = matches!(numbers[0].len(), 4 | 8..)
            && (digits.starts_with("19") || digits.starts_with("20"))
            && digits.get(4..6).is_some_and(|month| ("01"..="12").contains(&month));
        let is_epoch = numbers[0].len() == 10 && digits.starts_with('1');
        let numbers = numbers.iter().map(|number| number.parse().ok()).collect::<Option<_>>();
        Some(([&name[..start], &rest[date.len()..]].concat(), numbers.filter(|_| is_calendar || is_epoch)?))
    })
}

struct FirstTimes(Vec<Option<Micros>>);

impl Sink for FirstTimes {
    fn event(&mut self, event: &Event<'_>) {
        self.0.extend((!self.is_closed()).then_some(event.time));
    }

    fn is_closed(&self) -> bool {
        self.0.len() >= PROBED_EVENTS
    }
}

/// `None` if it has no dates, or cannot be read alone; reading it in earnest will say why. An empty file
/// is the newest.
fn first_date(path: &Path, options: &Options) -> Option<Micros> {
    let (mut file, mut times) = (File::open(path).ok()?.take(PROBED_BYTES), FirstTimes(Vec::new()));
    let mut stream = Stream::new(&Options { is_live: false, ..options.clone() }, Status::default());
    let mut buffer = vec![0; PREFIX];
    while !times.is_closed() {
        match file.read(&mut buffer).ok()? {
            0 => break,
            read => stream.push(&buffer[..read], &mut times).ok()?,
        }
    }
    stream.finish(Ending::Whole, &mut times).ok()?;
    times.0.sort_unstable();
    times.0.get(times.0.len() / 2).map_or(Some(Micros::MAX), |time| time.filter(|&time| crate::text::is_date(time)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_the_series_and_their_order() {
        let cases = [
            "a.log.10.gz a.log.2.gz a.log.1 a.log.0 a.log",
            "a.log-20261130.gz a.log-20261201 a.log",
            "a-2026-11-30.9.log.gz a-2026-11-30.10.log a-2026-12-01.1.log a.log",
            "a.log.2026-12-01_09 a.log.2026-12-01_10",
            "a.log-1766400000 a.log-1766400300",
            "access_log.2 access_log.1 | error_log",
            "a.2.csv a.1.csv a.csv",
            "a.log.00 a.log.01",
            "part.1 | part.2",
            "cluster52.0.zst | cluster52.1.zst",
            "vol-12345678.csv | vol-20991301.csv",
            "a.csv.gz | a.csv",
            "x/a.log.1 | y/a.log",
        ];
        for case in cases {
            let mut paths: Vec<_> = case.split(' ').filter(|name| *name != "|").map(Path::new).collect();
            paths.sort();
            let names = |series: &Series| {
                series.members.iter().map(|&place| paths[place].to_str().unwrap()).collect::<Vec<_>>().join(" ")
            };
            assert_eq!(
                find_series(&paths, &Options::default()).iter().map(names).collect::<Vec<_>>().join(" | "),
                case
            );
        }
    }
}
