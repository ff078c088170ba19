//! The cases in `tests/formats`, and damaged copies of them.

use super::{decode_pieces, samples};
use crate::format::{Format, Options, fuzz};

const FILES: [(&str, &str); 7] = [
    ("access", include_str!("../../../tests/formats/access.txt")),
    ("envelope", include_str!("../../../tests/formats/envelope.txt")),
    ("log_format", include_str!("../../../tests/formats/log_format.txt")),
    ("named", include_str!("../../../tests/formats/named.txt")),
    ("named", include_str!("../../../tests/formats/prompts.txt")),
    ("streams", include_str!("../../../tests/formats/streams.txt")),
    ("table", include_str!("../../../tests/formats/table.txt")),
];

/// The moment that the cases' times count from, in milliseconds.
const START: f64 = 1_741_874_700_000.0;

struct Case(&'static str);

impl Case {
    fn all_in(file: &'static str) -> impl Iterator<Item = Self> {
        file.split("\n== ").map(Self)
    }

    fn lines(&self, mark: &'static str) -> impl Iterator<Item = &'static str> {
        self.0.lines().filter_map(move |line| line.strip_prefix(mark))
    }

    fn input(&self) -> String {
        self.lines("> ").map(|line| line.replace('⇥', "\t").replace('␀', "\0") + "\n").collect()
    }

    fn options(&self) -> Options {
        let pattern = self.lines("--log-format ").next().map(|pattern| pattern.parse().unwrap());
        let columns = self.lines("--columns ").next().map(|columns| columns.parse().unwrap()).unwrap_or_default();
        let op_codes = self.lines("--op-codes ").next().map(|codes| codes.parse().unwrap()).unwrap_or_default();
        let slice = self.lines("--slice ").next().map(|size| size.parse().unwrap());
        Options {
            format: pattern.as_ref().and(Some(Format::Pattern)),
            pattern,
            columns,
            slice,
            op_codes,
            ..Options::default()
        }
    }

    /// How the outcome differs from what is expected.
    fn fault(&self, input: &str) -> Option<String> {
        let outcome = decode_pieces([input.as_bytes()], &self.options());
        let from_start = |event: &String| match event.rsplit_once(" @") {
            Some((rest, time)) if time.len() < 10 => format!("{rest} @{time}ms"),
            Some((rest, time)) => format!("{rest} @{}", (time.parse::<f64>().unwrap() - START) / 1000.0),
            None => event.clone(),
        };
        // A block's key is a hash, so the cases call the blocks 0, 1, 2 in the order in which they first come.
        let mut blocks = Vec::new();
        let mut renumbered = |event: String| {
            let Some(key) = event.split(' ').nth(1).filter(|_| event.starts_with("ReadPrompt")) else { return event };
            let (tenant, hash) = key.split_once('#').unwrap();
            blocks.extend((!blocks.iter().any(|known| known == hash)).then(|| hash.to_owned()));
            event.replace(key, &format!("{tenant}#{}", blocks.iter().position(|known| known == hash).unwrap()))
        };
        let is_right = match (&outcome.format, self.lines("! ").next()) {
            (Err(error), Some(words)) => error.contains(words),
            (Ok(format), None) => {
                let account = format!("{format} {} {}", outcome.ledger.skipped, outcome.ledger.rejected);
                let has_note = |words| outcome.notes.iter().any(|note| note.contains(words));
                outcome.events.iter().map(from_start).map(&mut renumbered).eq(self.lines("< "))
                    && self.lines("= ").eq([&*account])
                    && self.lines("? ").next().map_or(outcome.notes.is_empty(), has_note)
            }
            _ => false,
        };
        (!is_right).then(|| format!("{}: {outcome:?}\n", self.0.lines().next().unwrap()))
    }
}

/// The inputs of the cases that give events with no flags.
pub fn plain_inputs() -> impl Iterator<Item = String> {
    let is_plain = |case: &Case| case.lines("< ").next().is_some() && case.lines("--").next().is_none();
    FILES.iter().flat_map(|file| Case::all_in(file.1)).filter(is_plain).map(|case| case.input())
}

#[test]
fn each_case_gives_its_events_with_either_line_ending() {
    let cases = FILES.iter().flat_map(|file| Case::all_in(file.1));
    let fault = |case: Case| case.fault(&case.input()).or(case.fault(&case.input().replace('\n', "\r\n")));
    let faults: String = cases.filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn each_flag_that_an_error_or_a_note_suggests_reads_that_input() {
    let mut tried = 0;
    for case in FILES.iter().flat_map(|file| Case::all_in(file.1)).filter(|case| case.lines("--").next().is_none()) {
        let outcome = decode_pieces([case.input().as_bytes()], &Options::default());
        for message in outcome.notes.iter().chain(outcome.format.as_ref().err()) {
            for (at, _) in message.match_indices("--") {
                let pair: Vec<_> = shlex::Shlex::new(&message[at..]).take(2).chain([String::new()]).collect();
                let (value, mut options) = (pair[1].trim_end_matches([',', ';']), Options::default());
                match &*pair[0] {
                    // A word in capitals stands for something that the user must fill in.
                    "--columns" if value.contains('=') && !value.ends_with("=N") => {
                        options.columns = value.parse().unwrap()
                    }
                    "--op-codes" => options.op_codes = value.parse().unwrap(),
                    "--format" if value != "or" => options.format = Some(value.parse().unwrap()),
                    "--slice" => options.slice = Some(value.parse::<crate::text::Size>().unwrap().value),
                    _ => continue,
                }
                let after = decode_pieces([case.input().as_bytes()], &options);
                let is_read = after.format.is_ok() && after.ledger.accepted > after.ledger.rejected;
                assert!(is_read, "{}: {pair:?} gives {after:?}", case.0.lines().next().unwrap());
                tried += 1;
            }
        }
    }
    assert!(tried > 30, "{tried}");
}

/// Each fuzz target's name, with a good input.
fn seeds() -> Vec<(&'static str, Vec<u8>)> {
    let mut seeds = Vec::new();
    for (target, file) in FILES {
        for case in Case::all_in(file) {
            let pattern: String = case.lines("--log-format ").map(|pattern| format!("{pattern}\n")).collect();
            seeds.push((target, (pattern + &case.input()).into_bytes()));
        }
    }
    for (name, input, _) in samples() {
        let target = match name.parse().unwrap() {
            Format::Redis | Format::Memcached | Format::Klog => "streams",
            Format::Lines | Format::Keys | Format::Blkparse => "envelope",
            format if format.is_binary() => "binary",
            _ => "table",
        };
        // The target puts an lcs file's long header back.
        seeds.push((target, if name == "lcs" { [&input[..16], &input[8192..], &[b'\n' ^ 5]].concat() } else { input }));
    }
    let values =
        ["13/Mar/2025:14:05:00.5 +0100", "3/13/25 2:05 PM", "1,5 KiB", "key=a+2,ttl=none", "lrfu-2-0.1", "1h5m"];
    seeds.extend(values.map(|value| ("values", value.into())));
    seeds
}

#[test]
fn damaged_cases_hold_to_what_the_fuzz_targets_check() {
    let mut random = fastrand::Rng::with_seed(15);
    for (target, seed) in seeds() {
        for _ in 0..40 {
            let mut input = seed.clone();
            for _ in 0..random.usize(1..6) {
                let (from, place) = (random.usize(..seed.len()), random.usize(..=input.len()));
                let piece = if random.bool() { &seed[from..seed.len().min(from + 12)] } else { &[random.u8(..)] };
                input.splice(place..input.len().min(place + random.usize(..4)), piece.iter().copied());
            }
            input.extend(random.bool().then(|| random.u8(..)));
            fuzz::check(target, &input);
        }
    }
}

#[test]
#[ignore = "it only writes the fuzz targets' first inputs"]
fn write_fuzz_seeds() {
    let replies = include_str!("../../../tests/formats/replies.txt").lines();
    let replies = replies.map(|reply| ("replies", reply.replace("\\r\\n", "\r\n").into_bytes()));
    for (number, (target, seed)) in seeds().into_iter().chain(replies).enumerate() {
        let folder = format!("{}/fuzz/corpus/{target}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&folder).and(std::fs::write(format!("{folder}/seed-{number}"), seed)).unwrap();
    }
}
