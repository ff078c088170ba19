//! Parsing in blocks gives what parsing line by line does.

use super::cases::plain_inputs;
use super::{Decoder, Discard, Ending, Ledger, Options, sample_lines};
use crate::event::{Block, BlockBuffer, BlockSink, Event, GroupBy, HashedEvent, Hashing, KeyHasher, Sink};
use crate::format::LineFormat;
use crate::format::record::Backlog;
use crate::format::record::split::Separator;
use crate::format::text::{ColumnFormat, JsonLines};

const HASHER: KeyHasher = KeyHasher(7);

#[derive(Default)]
struct Hashed {
    events: Vec<HashedEvent>,
    by: Option<GroupBy>,
    tenants: Vec<Vec<u8>>,
    is_merged: bool,
    takes_blocks: bool,
    in_blocks: usize,
}

impl Sink for Hashed {
    fn event(&mut self, event: &Event<'_>) {
        self.events.push(HASHER.hashed(event));
        self.tenants.extend(self.by.iter().map(|by| by.tenant_of(event.key, event.tenant).text.to_vec()));
    }

    fn block_sink(&mut self) -> Option<&mut dyn BlockSink> {
        self.takes_blocks.then_some(self)
    }
}

impl BlockSink for Hashed {
    fn hashing(&self) -> Hashing {
        Hashing { hasher: HASHER, by: self.by.clone().map(Into::into), keeps_key_starts: true, ..Hashing::default() }
    }

    fn is_one_of_many(&self) -> bool {
        self.is_merged
    }

    fn take(&mut self, block: Block<'_>) {
        self.in_blocks += block.events.len();
        self.tenants.extend((0..block.events.len()).filter_map(|index| Some(block.tenant(index)?.text.to_vec())));
        self.events.extend_from_slice(block.events);
    }
}

/// All that the decoder has to say.
type Account = (Result<(), String>, Ledger, Vec<crate::status::Note>, Option<String>);

fn decode(input: &[u8], threads: usize, takes_blocks: bool) -> (Hashed, Account) {
    let options = Options { threads: Some(threads), block_size: None, ..Options::default() };
    // The inputs' lengths vary, and so take each kind of sink in turn. A merged stream always has one thread.
    let by = [None, Some(GroupBy::Tenant), Some(GroupBy::Prefix(":".into())), Some(GroupBy::Prefix("1".into()))];
    let (by, is_merged) = (by[input.len() % 4].clone(), threads == 1 && input.len().is_multiple_of(3));
    let (mut decoder, mut sink) = (Decoder::new(options), Hashed { takes_blocks, by, is_merged, ..Hashed::default() });
    // Enough pieces to count as a backlog come first.
    let (start, rest) = input.split_at(18_000);
    let fed = start.chunks(100).chain(rest.chunks(30_000)).try_for_each(|piece| decoder.feed(piece, &mut sink));
    let outcome = fed.and_then(|()| decoder.finish(Ending::Whole, &mut sink));
    (sink, (outcome, decoder.ledger.clone(), decoder.notes(), decoder.layout()))
}

/// Returns the share of the events that came in blocks.
fn check(input: &[u8], threads: usize) -> f64 {
    let ((by_line, expected), (in_blocks, account)) = (decode(input, 1, false), decode(input, threads, true));
    assert_eq!(account, expected);
    assert!(in_blocks.events == by_line.events && !by_line.events.is_empty(), "{account:?}");
    assert!(in_blocks.tenants == by_line.tenants, "{account:?}");
    in_blocks.in_blocks as f64 / by_line.events.len() as f64
}

#[test]
fn any_number_of_threads_reads_each_format_alike_damaged_or_not() {
    let (mut random, mut in_blocks) = (fastrand::Rng::with_seed(21), Vec::new());
    for (name, mut input, lines) in sample_lines() {
        while input.len() < 100_000 {
            input.extend(&lines[random.usize(..lines.len())]);
        }
        if check(&input, 3) > 0.5 {
            in_blocks.push(name);
        }
        for _ in 0..40 {
            let junk: [&[u8]; 8] = [b"\"", b",", b"\n", b"\n\n# note\n", b"\\", b"7", b"\r", &[random.u8(..)]];
            let place = random.usize(20_000..input.len());
            input.splice(place..place + random.usize(..2), junk[random.usize(..8)].iter().copied());
        }
        check(&input, random.usize(1..5));
    }
    assert!(
        ["csv", "twitter", "jsonl", "combined", "msr", "blkparse"].iter().all(|name| in_blocks.contains(name)),
        "{in_blocks:?}"
    );
}

#[test]
fn every_case_is_read_alike_and_nearly_all_in_blocks() {
    let share = |input: String| check(input.repeat(1 + 60_000 / input.len()).as_bytes(), 2);
    let shares: Vec<_> = plain_inputs().map(share).collect();
    assert!(10 * shares.iter().filter(|&&share| share > 0.5).count() > 9 * shares.len(), "{shares:?}");
}

#[test]
fn a_line_that_changes_how_later_ones_are_read_does_so_from_its_own_place_on() {
    let rows = |row: &str| row.repeat(50_000 / row.len());
    let cri = |flag: &str, text: &str| format!("2026-03-01T10:00:00.5Z stdout {flag} {text}\n");
    let docker = |time: &str, key: &str| format!("{{\"log\":\"get {key} 7\\n\",\"time\":\"{time}\"}}\n");
    let cases = [
        ("time,key\n", "0,a\n", "1700000000000,b\n", "1700,c\n"),
        ("time,key\n", "01/02/2026 10:00:00,a\n", "13/02/2026 10:00:00,b\n", "01/03/2026 10:00:00,c\n"),
        ("key,size\n", "a,1\n", "\"b,1\nc,2\nd\",3\n", "e,4\n"),
        ("key,op_count\n", "a,1\n", "b,40000\n", "c,2\n"),
        ("key,size\n", "a,1\n", &"\n".repeat(9000), "c,2\n"),
        ("#Fields: cs-uri-stem sc-bytes\n", "1 2\n", "#Fields: sc-bytes cs-uri-stem\n", "3 4\n"),
        ("#Fields: cs-uri-stem sc-bytes\n", "/a 1\n", "#Fields: s-ip\n1\n#Fields: cs-uri-stem\n", "/b\n"),
        ("", &cri("F", "get a 1"), &(cri("P", "get b") + &cri("F", "get 2")), &cri("F", "get c 3")),
        ("", &docker("0", "a"), &docker("1700000000000", "b"), &docker("1700", "c")),
    ];
    for (header, before, change, after) in cases {
        for threads in [1, 4] {
            let input = [header, &rows(before), change, &rows(after)].concat();
            assert!(check(input.as_bytes(), threads) > 0.1, "{header}{before}");
        }
    }
}

#[test]
fn the_short_cut_through_a_backlog_takes_only_what_it_reads_alike() {
    let (mut random, long) = (fastrand::Rng::with_seed(22), "k".repeat(490));
    let numbers =
        ["0", "007", "", "-1", "1.5", "1e3", " 7", "1099511627777", "9999999999999999999", "18446744073709551616"];
    let texts = ["", "key", "# k", "\u{feff}k", "\0k", "\"k\"", "k\\\"", "é", "k\t", "k\r", "a,b", "SET", "del", &long];
    type Layout = fn([&str; 5]) -> String;
    let layouts: [(&str, Layout); 5] = [
        ("key\n", |[key, ..]| key.to_owned()),
        ("key,op,size,note,time\n", |fields| fields.join(",")),
        ("key,op,key_size,tenant,op_count\n", |fields| fields.join(",").replace(",17", ",1")),
        ("", |[key, op, size, note, time]| format!("{time},{key},{size},{size},{note},{op},{time}")),
        ("", |[key, op, size, note, time]| {
            format!(r#"{{"key":"{key}","op":"{op}","size":{size},"a_note_with_a_long_name":"{note}","ttl":"{time}"}}"#)
        }),
    ];
    for (header, line) in layouts {
        let mut input = header.to_owned();
        while input.len() < 300_000 {
            let mut fields = ["user:1", "get", "100", "9", "17"];
            if input.len() > 20_000 && random.u8(..4) == 0 {
                let (place, end) = (random.usize(..5), &long[..random.usize(440..490)]);
                let odd = if matches!(place, 2 | 4) { &numbers[..] } else { &[&texts[..], &[end]].concat() };
                fields[place] = odd[random.usize(..odd.len())];
            }
            input += &(line(fields) + if random.u8(..9) == 0 { "\r\n" } else { "\n" });
        }
        assert!(check(input.as_bytes(), 2) > 0.3, "{}", &input[..60]);
    }
}

#[test]
fn tables_and_json_take_plain_lines_up_to_the_first_that_is_not() {
    let (row, object) = ("a,7", r#"{"key":"a","size":7}"#);
    let (names, options) = (vec!["key".to_owned(), "size".to_owned()], Options::default());
    let table = ColumnFormat::of_names(names, Separator::Byte(b','), &[row.as_bytes()], &options).unwrap();
    let json = JsonLines::new(&[object.as_bytes()], &options).unwrap();
    for (mut format, line) in [(Box::new(table) as Box<dyn LineFormat>, row), (Box::new(json), object)] {
        format.parse(line.as_bytes(), &mut Discard).unwrap();
        let rest = line.replace('7', "7.5") + &"\n".repeat(1000);
        let (text, events) = (format!("{line}\n{line}\r\n{rest}"), &mut BlockBuffer::new(Hashed::default().hashing()));
        let mut backlog = Backlog { rest: text.as_bytes(), beyond: 0, line_end: b'\n', events, most_events: 9 };
        format.take_plain(&mut backlog);
        assert_eq!(backlog.rest, rest.as_bytes());
        assert_eq!(events.events(), [HASHER.hashed(&Event::read("a").size(7)); 2]);
    }
}

#[test]
fn an_op_without_its_quotes_is_no_plain_json() {
    let taken = |first: &str, op: &str| {
        let line = |op| format!(r#"{{"key":"a","op":{op}}}"#);
        let mut json = JsonLines::new(&[line(r#""get""#).as_bytes()], &Options::default()).unwrap();
        // Its form is learned, whether or not its op is known.
        json.parse(line(first).as_bytes(), &mut Discard).ok();
        let (text, events) = (line(op) + &"\n".repeat(1000), &mut BlockBuffer::new(Hashed::default().hashing()));
        let mut backlog = Backlog { rest: text.as_bytes(), beyond: 0, line_end: b'\n', events, most_events: 9 };
        json.take_plain(&mut backlog);
        events.events().len()
    };
    assert_eq!([taken(r#""set""#, r#""get""#), taken("100", "get")], [1, 0]);
}
