//! Every format: what it reads, and that no input or way of splitting it can upset it.

mod blocks;
mod cases;

use super::{Decoder, Discard, Ending, Format, Ledger, Options};
use crate::event::{Event, Key, Sink};

/// Each event as `action tenant/key size [verdict] [ttl] [cost] [@milliseconds]`.
#[derive(Default)]
struct Spelled(Vec<String>);

impl Sink for Spelled {
    fn event(&mut self, event: &Event<'_>) {
        let key = match event.key {
            Key::Bytes(bytes) => crate::text::printable(bytes),
            Key::Number(number) => format!("#{number}"),
        };
        let mut text = format!("{:?} {}/{key} {}", event.action, event.tenant.escape_ascii(), event.size);
        text.extend(event.verdict.map(|verdict| format!(" {verdict:?}")));
        text.extend(event.ttl.filter(|&ttl| ttl > 0.0).map(|ttl| format!(" ttl={ttl}")));
        text.extend(event.cost.map(|cost| format!(" cost={cost}")));
        text.extend(event.time.map(|time| format!(" @{}", time / 1000)));
        self.0.push(text);
    }
}

#[derive(Debug, PartialEq)]
struct Outcome {
    format: Result<&'static str, String>,
    events: Vec<String>,
    ledger: Ledger,
    notes: Vec<String>,
}

fn decode_pieces<'a>(pieces: impl IntoIterator<Item = &'a [u8]>, options: &Options) -> Outcome {
    let (mut decoder, mut sink) = (Decoder::new(options.clone()), Spelled::default());
    let fed = pieces.into_iter().try_for_each(|piece| decoder.feed(piece, &mut sink));
    let format =
        fed.and_then(|()| decoder.finish(Ending::Whole, &mut sink)).map(|()| decoder.format().map_or("", Format::name));
    Outcome {
        format,
        events: sink.0,
        notes: decoder.notes().iter().map(ToString::to_string).collect(),
        ledger: decoder.ledger,
    }
}

fn decode(input: impl AsRef<[u8]>) -> Outcome {
    decode_pieces([input.as_ref()], &Options::default())
}

fn packed(fields: &[(u64, usize)]) -> Vec<u8> {
    fields.iter().flat_map(|&(value, width)| value.to_le_bytes().into_iter().take(width)).collect()
}

/// The format's name, two records or so, and their events.
fn samples() -> Vec<(&'static str, Vec<u8>, &'static str)> {
    let text = |name, input: &str, events| (name, input.as_bytes().to_vec(), events);
    let oracle = packed(&[(12, 4), (9001, 8), (4096, 4), (u64::MAX, 8)]);
    let mut lcs = packed(&[(0x1234_5678_9abc_def0, 8), (3, 8)]);
    lcs.resize(8192, 0);
    lcs.extend(packed(&[(12, 4), (7, 8), (100, 8), (3 | 5 << 8, 4), (60, 4), (u64::MAX, 8)]));
    vec![
        (
            "kosmo",
            packed(&[(5, 8), (0, 1), (77, 8), (10, 4), (0, 4), (6, 8), (1, 1), (78, 8), (20, 4), (9, 4)]),
            "Read /#77 10 @5000; Write /#78 20 ttl=9 @6000",
        ),
        ("oracle-general", oracle.repeat(2), "Read /#9001 4096 @12000; Read /#9001 4096 @12000"),
        ("lcs", lcs, "Write 5/#7 100 ttl=60 @12000"),
        ("vscsi", packed(&[(1, 4), (4096, 4), (1, 4), (0x2a, 2), (0x100, 2), (16, 8), (7000, 8)]), "Write /#2 4096 @7"),
        text("keys", "010\n8\n10\n", "Read /010 0; Read /8 0; Read /10 0"),
        text("lines", "get a\nSET b 10 60\ndel a\n", "Read /a 0; Write /b 10 ttl=60; Delete /a 0"),
        text(
            "jsonl",
            "{\"key\":1.50,\"op\":\"set\",\"time\":1.5,\"size\":3,\"cost\":2,\"tenant\":\"t\"}\n",
            "Write t/1.50 3 cost=2 @1500",
        ),
        text("csv", "Time (ms);Object ID;Bytes\n1500;\"a;\"\"b\";7\n", "Read /a;\"b 7 @1500"),
        text(
            "twitter",
            "3,k:1,4,0,21,get,0\n4,k:x,y,5,310,21,set,600\n",
            "Read /k:1 0 @3000; Write /k:x,y 315 ttl=600 @4000",
        ),
        text("meta", "key,op,size,op_count,key_size\n55,GET,120,2,32\n", "Read /55 152; Read /55 152"),
        text("meta", "55,SET,120,1,32,900\n", "Write /55 152 ttl=900"),
        text("meta", "500,55,32,GET,1,120,3,0\n", "Read /55 152 @500000"),
        text("meta", "600,9c0f,32,DELETE,1,0,0,0,11,12\n", "Delete /9c0f 0 @600000"),
        text(
            "msr",
            "128170000000000000,web,1,Read,8192,4097,950\n",
            "Read web_1/#2 4096 @12817000000000; Read web_1/#3 4096 @12817000000000",
        ),
        text("alibaba", "42,W,4096,512,1578000000123456\n", "Write 42/#1 4096 @1578000000123"),
        text("tencent", "1538400000,16,8,0,1207\n", "Read 1207/#2 4096 @1538400000000"),
        text("spc", "2,8,4096,r,12.5\n", "Read 2/#1 4096 @12500"),
        text("fio", "fio version 2 iolog\n/dev/sdb write 4096 512\n", "Write /dev/sdb/#1 4096"),
        text("klog", "- - [01/Jan/1970:00:00:01 +0000] \"get ab\" 4 1019\n", "Read /ab 1002 Hit @1000"),
        text("arc", "5000 2 0 17\n", "Read /#5000 0; Read /#5001 0"),
        text("time-id-size", "17 page 2048\n", "Read /page 2048 @17000"),
        text(
            "blkparse",
            "  8,16   1   44   2.000310000  901  Q   R 16 + 8 [app]\n  8,16   1   45   2.100000000  901  C   R 16 + 8 [0]\n",
            "Read 8,16/#2 4096 @2000",
        ),
        text(
            "combined",
            "192.0.2.7 - - [01/Jan/1970:01:00:01 +0100] \"GET /a b HTTP/1.1\" 200 812 \"-\" \"x\"\n\
             192.0.2.7 - - [01/Jan/1970:01:00:02 +0100] \"GET /c HTTP/1.1\" 304 9 \"-\" \"x\"\n",
            "Read //a b 812 @1000; Read //c 0 @2000",
        ),
        text(
            "squid",
            "18.250     12 192.0.2.7 TCP_MISS/200 1420 GET http://h/a - HIER_DIRECT/192.0.2.9 text/css\n",
            "Read /http://h/a 1420 Miss @18250",
        ),
        text(
            "redis-monitor",
            "OK\n1.000000 [3 [::1]:5] \"mget\" \"a\\x00\" \"b\"\n2.000000 [0 lua] \"DEL\" \"a\"\n",
            "Read 3/a\\u{0} 0 @1000; Read 3/b 0 @1000; Delete 0/a 0 @2000",
        ),
        text(
            "memcached-watch",
            "ts=1.5000 gid=1 type=item_get key=a%3A status=not_found clsid=0 cfd=9 size=0\n\
             ts=1.6000 gid=2 type=item_store key=a%3A status=stored cmd=set ttl=0 clsid=2 cfd=9 size=40\n\
             ts=1.7000 gid=3 type=item_get key=a%3A status=found clsid=2 cfd=9 size=40\n",
            "Write /a: 120 @1006; Read /a: 120 @1007",
        ),
    ]
}

#[test]
fn each_format_is_detected_and_read() {
    for (name, input, events) in samples() {
        let outcome = decode(&input);
        assert_eq!((outcome.format, &*outcome.events.join("; "), outcome.ledger.rejected), (Ok(name), events, 0));
    }
}

/// A sample, long enough to outlast detection, with a few bytes changed.
fn damaged(sample: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut input = sample.repeat(super::PREFIX / sample.len() + 30);
    for _ in 0..random.usize(..30) {
        let place = input.len() - 1 - random.usize(..input.len()) % random.usize(1..input.len());
        let junk: [&[u8]; 8] = [b"\"", b",", b"\n", b"\\", b" ", b"18446744073709551615", b"-", &[random.u8(..)]];
        input.splice(place..place + random.usize(..2), junk[random.usize(..8)].iter().copied());
    }
    input
}

#[test]
fn splitting_the_input_anywhere_changes_nothing() {
    let mut random = fastrand::Rng::with_seed(11);
    for (name, sample, _) in samples() {
        for _ in 0..8 {
            // Unsplit, so that a damaged length is not a million blocks.
            let options =
                Options { format: name.parse().ok().filter(|_| random.bool()), block_size: None, ..Options::default() };
            let input = damaged(&sample, &mut random);
            let whole = decode_pieces([&input[..]], &options);
            for length in [1, random.usize(2..100), random.usize(100..20_000)] {
                assert!(decode_pieces(input.chunks(length), &options) == whole, "{name} in pieces of {length}");
            }
        }
    }
}

#[test]
fn arbitrary_bytes_never_panic_and_each_record_is_counted_once() {
    let mut random = fastrand::Rng::with_seed(12);
    for (name, sample, _) in samples() {
        for _ in 0..200 {
            let options =
                Options { format: name.parse().ok().filter(|_| random.bool()), block_size: None, ..Options::default() };
            let mut input = sample.clone();
            for _ in 0..random.usize(1..40) {
                let (byte, place) = (
                    if random.bool() { random.u8(..) } else { sample[random.usize(..sample.len())] },
                    random.usize(..input.len()),
                );
                input.splice(place..place + random.usize(..2), [byte]);
            }
            super::fuzz::check_decoding(&input, &options);
        }
    }
}

/// The samples whose records are lines, without their headers.
fn sample_lines() -> impl Iterator<Item = (&'static str, Vec<u8>, Vec<Vec<u8>>)> {
    samples().into_iter().filter(|sample| sample.1.ends_with(b"\n")).map(|(name, input, _)| {
        let mut lines: Vec<_> = input.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
        let has_header = [&b"Time"[..], b"key,", b"OK", b"fio"].iter().any(|start| input.starts_with(start));
        (name, if has_header { lines.remove(0) } else { Vec::new() }, lines)
    })
}

#[test]
fn every_record_is_accepted_skipped_or_rejected() {
    let mut random = fastrand::Rng::with_seed(13);
    for (name, header, lines) in sample_lines() {
        for is_live in [false, true] {
            let damaged = |number: usize| {
                let mut line = lines[number % lines.len()].clone();
                let place = random.usize(1..line.len().max(3) - 1);
                if number > 100 && line.len() > 2 && random.u8(..4) == 0 {
                    line[place] = b"x,; 7-"[random.usize(..6)];
                }
                line
            };
            let input = [header.clone(), (0..2000).flat_map(damaged).collect()].concat();
            let options = Options { block_size: None, is_live, ..Options::default() };
            let ledger = decode_pieces(input.chunks(700), &options).ledger;
            assert_eq!(ledger.accepted + ledger.skipped + ledger.rejected, 2000, "{name}");
        }
    }
}

#[test]
fn records_that_hold_no_event_are_skipped() {
    let web = |method| format!("192.0.2.7 - - [01/Jan/1970:01:00:01 +0100] \"{method} /a HTTP/1.1\" 200 8\n");
    let cases = [
        (web("GET") + &web("POST"), 1, 1),
        ("key,op,count,opcount\na,get,,1\nb,post,,1\nc,get,,0\n".to_owned(), 1, 2),
        (
            "1.000000 [0 lua] \"PING\"\n1.000000 [0 lua] \"GET\" \"a\"\n1.000000 [0 lua] \"EXPIRE\" \"a\" \"5\"\n"
                .to_owned(),
            1,
            2,
        ),
        ("1\n2\n3\n4\n5\n*\n".to_owned(), 5, 1),
    ];
    let one_event_each = samples().into_iter().filter(|sample| ["blkparse", "memcached-watch"].contains(&sample.0));
    let more =
        one_event_each.map(|sample| (String::from_utf8(sample.1).unwrap(), sample.2.split("; ").count() as u64, 1));
    for (input, accepted, skipped) in cases.into_iter().chain(more) {
        let ledger = decode(&input).ledger;
        assert_eq!((ledger.accepted, ledger.skipped, ledger.rejected), (accepted, skipped, 0), "{input}");
    }
}

#[test]
fn a_last_line_that_is_cut_off_is_rejected_in_every_format() {
    for (name, header, lines) in sample_lines() {
        let whole = [header, lines.concat().repeat(3)].concat();
        for (ending, cut, rejected) in [(Ending::CutOff, 2, 1), (Ending::Whole, 1, 0), (Ending::Unread, 2, 0)] {
            let mut decoder = Decoder::new(Options::default());
            decoder.feed(&whole[..whole.len() - cut], &mut Discard).and(decoder.finish(ending, &mut Discard)).unwrap();
            let good = 3 * lines.len() as u64 - u64::from(ending != Ending::Whole);
            assert_eq!((decoder.ledger.good(), decoder.ledger.rejected), (good, rejected), "{name}, {ending:?}");
        }
    }
}

#[test]
fn a_header_word_among_keys_is_a_key() {
    let counts = ["item\na\nitem\nb\n", "a\nitem\nb\n", "item\na\nb\n", &"id\n1\n2\n3\n4\n5\n".repeat(2)];
    assert_eq!(counts.map(|input| decode(input).events.len()), [4, 3, 2, 10]);
    let late = decode(format!("item\n{}item\n", "a\n".repeat(super::PREFIX)));
    assert!(late.events.len() == super::PREFIX + 1 && late.notes[0].contains("taken for a header"));
}

/// Each piece is followed by a pause.
fn decode_live(pieces: &[&[u8]], is_overdue: bool) -> (&'static str, Vec<String>, Ledger) {
    let (mut decoder, mut sink) = (Decoder::new(Options { is_live: true, ..Options::default() }), Spelled::default());
    pieces.iter().for_each(|piece| decoder.feed(piece, &mut sink).and(decoder.pause(is_overdue, &mut sink)).unwrap());
    (decoder.format().unwrap().name(), sink.0, decoder.ledger)
}

#[test]
fn a_banner_does_not_fix_a_live_streams_format() {
    let long = "Starting the cache proxy, version 2.1, with 4 workers and a great many other words to say\n";
    for (name, header, lines) in sample_lines().filter(|sample| sample.0 != "keys") {
        let data = [header, lines.concat().repeat(40)].concat();
        let clean = decode(&data).events;
        for banner in ["READY\n", "feed v1\n", long, "set up 1\n"] {
            for is_overdue in [false, true] {
                let (format, events, _) = decode_live(&[banner.as_bytes(), &data], is_overdue);
                let may_count = usize::from(is_overdue || banner == "set up 1\n");
                assert!(format == name && events.ends_with(&clean), "{name} after {banner}: {format}");
                assert!(events.len() <= clean.len() + may_count, "{name} after {banner}");
            }
        }
    }
}

#[test]
fn a_live_stream_outlasts_junk_and_turns_only_on_strong_evidence() {
    let (table, lookalike) = ("a,1\n".repeat(2000), "get b 2\n");
    let pieces =
        ["key,size\n".to_owned() + &table, lookalike.repeat(900), table.clone(), "?\n".repeat(50_000), table.clone()];
    let (format, events, ledger) = decode_live(&pieces.each_ref().map(|piece| piece.as_bytes()), false);
    assert_eq!((format, events.len(), ledger.rejected), ("csv", 6000, 50_900));

    let pieces = ["key,size\n".to_owned() + &table, lookalike.repeat(1500), table];
    let (format, events, ledger) = decode_live(&pieces.each_ref().map(|piece| piece.as_bytes()), false);
    assert_eq!((format, events.len(), ledger.rejected), ("csv", 5500, 0));
}

#[test]
fn files_as_people_save_them_read_as_the_clean_one() {
    let clean = "time,key,op,size\n1,é a,get,10\n2,007,set,20\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let variants: [Vec<u8>; 11] = [
        format!("\u{feff}{clean}").into(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        clean.replace('\n', "\r\n").into(),
        clean.replace(',', ";").into(),
        clean.replace(',', "\t").into(),
        clean.trim_end().into(),
        "Cache export\n\n# comment\n Time , KEY ,Op,Size\n1,é a,GET,10\n\n Time , KEY ,Op,Size\n2,007, Set ,20\n,,,\n"
            .into(),
        "\"time\",\"key\",\"op\",\"size\"\n\"1\",\"é a\",\"get\",\"10\"\n\"2\",\"007\",\"set\",\"20\"\n".into(),
        "time,key,op,size\n1970-01-01T00:00:01Z,é a,get,10\n1970-01-01 00:00:02,007,set,20.0\n".into(),
        "size,note,op,key,time\n10,\"two\nlines\",get,é a,1\n20,,set,007,2\n".into(),
    ];
    for variant in variants {
        let outcome = decode(&variant);
        assert_eq!(outcome.events, ["Read /é a 10 @1000", "Write /007 20 @2000"], "{}", variant.escape_ascii());
        assert_eq!(outcome.ledger.rejected, 0);
    }
    assert_eq!(decode(b"key,size\n\xe9,1\n\xe8,1\n").events, ["Read /\\xe9 1", "Read /\\xe8 1"]);
}

#[test]
fn a_bad_record_is_counted_with_its_place_and_cause() {
    let outcome = decode("get a 1\nget b 18446744073709551615\nget c\nget d x\nget e\n");
    assert_eq!((outcome.events.len(), outcome.ledger.rejected), (3, 2));
    assert!(
        outcome.ledger.first_rejected.unwrap().starts_with("line 2: the size 18446744073709551615 is over the limit")
    );
}

#[test]
fn look_alikes_are_not_misread() {
    assert_eq!(decode("sep=,\n128170000000000000,web,1,Read,8192,4096,950,\n").format, Ok("msr"));
    assert_eq!(decode("3,k,1,9,21,get,0,\n4,k,l,3,7,21,get,0,\n").events, ["Read /k 10 @3000", "Read /k,l 10 @4000"]);
    assert_eq!(decode("time,key\n1,a\n#N/A,b\n3,c\n").ledger.rejected, 1);
    assert!(decode("[\n  {\n    \"key\": 1\n  }\n]\n").format.unwrap_err().contains("one JSON document"));
}

#[test]
fn limits_refuse_a_record_and_keep_the_rest() {
    let cases = [
        ("get a\n", format!("get {}\n", "x".repeat(2 << 20)), "longer than the limit"),
        (
            "{\"key\":1}\n",
            format!("{{\"key\":1,\"x\":{}{}}}\n", "[".repeat(100), "]".repeat(100)),
            "nests more than 64",
        ),
        ("1,GET,1,1,1\n", "1,GET,1,99999999999,1\n".to_owned(), "over the limit of 1048576"),
        ("1,R,0,512,1578000000123456\n", "1,R,0,999999999999,1578000000123456\n".to_owned(), "events, over the limit"),
    ];
    for (good, bad, cause) in cases {
        let outcome = decode(format!("{good}{good}{bad}{good}"));
        assert_eq!((outcome.events.len(), outcome.ledger.rejected), (3, 1), "{cause}");
        assert!(outcome.ledger.first_rejected.unwrap().contains(cause));
    }
}

#[test]
fn an_oracle_general_record_of_size_0_is_skipped() {
    let record = |size| packed(&[(12, 4), (9001, 8), (size, 4), (u64::MAX, 8)]);
    let outcome = decode([record(10), record(0), record(10)].concat());
    assert_eq!((outcome.events.len(), outcome.ledger.accepted, outcome.ledger.skipped), (2, 2, 1));
}

#[test]
fn a_prompts_blocks_come_last_first_and_are_the_same_only_after_the_same_blocks() {
    let long = (0..60_000).map(|block| block.to_string()).collect::<Vec<_>>().join(",");
    for first in [String::new(), format!("{{\"hash_ids\":[{long}]}}\n")] {
        let events = decode(first + "{\"hash_ids\":[1,2]}\n{\"hash_ids\":[\"1\"]}\n{\"hash_ids\":[3, 2]}\n").events;
        let [two, one, one_again, other_two, _] = events.last_chunk().unwrap();
        assert!(one == one_again && one != two && two != other_two && one.starts_with("ReadPrompt"), "{events:?}");
    }
}

#[test]
fn a_long_redis_value_is_measured_without_being_held() {
    let outcome = decode(format!("1.000000 [0 lua] \"SET\" \"k\" \"{}\"\n", "v".repeat(3 << 20)));
    let size: u64 = outcome.events[0].split(' ').nth(2).unwrap().parse().unwrap();
    assert!((3 << 20..4 << 20).contains(&size) && outcome.ledger.rejected == 0);
}

#[test]
fn columns_and_the_time_unit_can_be_given() {
    let options =
        Options { columns: "key=3,size=1,time=2".parse().unwrap(), time_unit: "ms".parse().ok(), ..Options::default() };
    assert_eq!(decode_pieces([&b"10,20,k\n"[..]], &options).events, ["Read /k 10 @20"]);
    let options = Options { columns: "key=url,cost=took".parse().unwrap(), ..Options::default() };
    assert_eq!(decode_pieces([&b"{\"url\":\"u\",\"took\":0.5}\n"[..]], &options).events, ["Read /u 0 cost=0.5"]);
    assert_eq!(decode("time,key\n1700000000123,k\n").events, ["Read /k 0 @1700000000123"]);
}

#[test]
fn redis_commands_give_their_keys_and_options() {
    let cases = [
        ("XREAD COUNT 2 STREAMS a b 0 0", "Read 0/a 0; Read 0/b 0"),
        ("LMPOP 2 a b LEFT", "Update 0/a 0; Update 0/b 0"),
        ("BZMPOP 0 1 a MIN", "Update 0/a 0"),
        ("LCS a b", "Read 0/a 0; Read 0/b 0"),
        ("HEXPIRE a 10 FIELDS 1 f", "Update 0/a 0"),
        ("MSETEX 2 a v b v NX EX 9", "Add 0/a 128 ttl=9; Add 0/b 128 ttl=9"),
        ("SET a v IFEQ w", "Replace 0/a 84"),
        ("DELEX a IFEQ v", "Delete 0/a 0"),
        ("EXPIRE a 9 GT", "Retime(IfLonger) 0/a 0 ttl=9"),
        ("PEXPIRE a 500 nx", "Retime(IfNone) 0/a 0 ttl=0.5"),
        ("EXISTS a", ""),
        ("MODULE.MGET a x b y", "Read 0/a 0; Read 0/b 0"),
        ("MODULE.OTHER a", ""),
    ];
    let options = Options::default();
    let spec = super::KeySpec { writes: false, first: 1, last: -1, step: 2 };
    options.other_commands.learn(b"module.mget".to_vec(), Some(spec));
    for (command, events) in cases {
        let line = format!("0.000000 [0 lua] \"{}\"\n", command.replace(' ', "\" \""));
        let outcome = decode_pieces([line.as_bytes()], &options);
        assert_eq!((outcome.events.join("; ").replace(" @0", ""), outcome.ledger.rejected), (events.to_owned(), 0));
    }
    assert_eq!(options.other_commands.next_unknown().unwrap(), b"module.other");
}
