//! What must hold of any input. The targets in `fuzz/` look for an exception, and `cargo test` takes a quick look.

use super::record::{Backlog, Clock, field, operation, verdict};
use super::text::{Envelope, cleaned, is_comment};
use super::{Columns, Decoder, Ending, Format, Framing, Ledger, Line, Options, detect};
use crate::event::{BlockBuffer, Event, GroupBy, Hashing, MAX_OBJECT_SIZE, Sink};

/// A header is among so many lines, its title included.
const PREAMBLE: usize = 20;

/// A record may stand for a million events, and a few of them show as much.
const ENOUGH_EVENTS: u64 = 20_000;

#[derive(Debug, Default, PartialEq)]
struct Digest {
    events: u64,
    sum: u64,
}

impl Sink for Digest {
    fn event(&mut self, event: &Event<'_>) {
        assert!(event.size <= MAX_OBJECT_SIZE, "{event:?}");
        assert!([event.ttl, event.cost].into_iter().flatten().all(f32::is_finite), "{event:?}");
        self.events += 1;
        self.sum = self.sum.rotate_left(1) ^ event.size ^ event.time.unwrap_or(0) as u64;
    }

    fn skips_runs(&self) -> bool {
        self.events >= ENOUGH_EVENTS
    }
}

impl Sink for BlockBuffer {
    fn event(&mut self, event: &Event<'_>) {
        self.push(event);
    }
}

/// Runs the parsers that a target is named for. The input's last byte chooses among their options.
pub fn check(target: &str, input: &[u8]) {
    use Format::*;
    let choice = usize::from(input.last().map_or(0, |last| last ^ b'\n'));
    let (formats, columns): (&[Format], &[&str]) = match target {
        "access" => (&[Combined, Squid], &["size=7", "key=URL+1,cost=rt,hit=9", "host=none"]),
        "table" => (&[Csv, W3c, Twitter, Meta, Ibm, RocksDb, Msr, Tencent, Spc, Arc, Fio], &["key=2+1,size=3,time=1"]),
        "named" => (&[Jsonl, Labelled], &["key=request.uri+host,size=size,ttl=ts", "key=blocks"]),
        "envelope" => (&[Lines, Blkparse, Keys], &[]),
        "binary" => (&[Kosmo, OracleGeneral, Lcs, Vscsi, U32Be, U64Le], &[]),
        "streams" => (&[Redis, Memcached, Klog], &[]),
        "log_format" => return check_pattern(input),
        "values" => return check_values(input),
        _ => panic!("there is no target {target}"),
    };
    // Half of the time the format is detected.
    let format = formats.get(choice / 2 % formats.len()).copied().filter(|_| choice % 2 == 1);
    let columns = columns.get(choice / 64).filter(|_| choice / 32 % 2 == 1).and_then(|columns| columns.parse().ok());
    let slice = (target == "access" && choice % 8 == 2).then_some(1000);
    let options = Options { format, columns: columns.unwrap_or_default(), slice, ..Options::default() };
    if target == "binary" && format == Some(Lcs) && input.len() > 16 {
        // No mutation would get past a header of 8 KiB.
        return check_decoding(&[&input[..16], &[0; 8176], &input[16..]].concat(), &options);
    }
    check_decoding(input, &options);
}

/// The first line is the pattern.
fn check_pattern(input: &[u8]) {
    let (pattern, rest) = input.split_at(memchr::memchr(b'\n', input).unwrap_or(input.len()));
    if let Ok(pattern) = String::from_utf8_lossy(pattern).trim_start_matches("--log-format ").parse() {
        check_decoding(rest, &Options { format: Some(Format::Pattern), pattern: Some(pattern), ..Options::default() });
    }
}

fn check_values(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    _ = (
        text.parse::<Columns>(),
        text.parse::<super::OpCodes>(),
        text.parse::<crate::text::Size>(),
        text.parse::<crate::Policy>(),
    );
    _ = crate::text::parse_duration(&text);
    _ = (Clock::default().parse(input), verdict::parse(input), operation(input), field::amount("", input));
    assert!([1, 1024].into_iter().flat_map(|unit| field::size_in(unit, input)).all(|size| size <= MAX_OBJECT_SIZE));
    assert!(!crate::text::printable(input).contains(char::is_control));
}

fn decode(input: &[u8], piece: usize, options: &Options) -> (Result<(), String>, Digest, Decoder) {
    let (mut decoder, mut sink) = (Decoder::new(options.clone()), Digest::default());
    let outcome = input.chunks(piece).try_for_each(|piece| {
        decoder.feed(piece, &mut sink)?;
        if options.is_live { decoder.pause(piece.len() % 2 == 0, &mut sink) } else { Ok(()) }
    });
    (outcome.and_then(|()| decoder.finish(Ending::Whole, &mut sink)), sink, decoder)
}

pub fn check_decoding(input: &[u8], options: &Options) {
    let (outcome, events, decoder) = decode(input, usize::MAX, options);
    let ledger = &decoder.ledger;
    assert_eq!(ledger.rejected > 0, ledger.first_rejected.is_some());
    assert!(events.skips_runs() || events.events >= ledger.accepted);
    if outcome.is_err() {
        return;
    }
    check_account(input, &decoder, ledger);

    // Detection takes most of the time, so these take turns.
    let piece = 1 + input.len() * 7 % 300;
    if input.len().is_multiple_of(8) {
        let (_, _, live) = decode(input, piece.max(input.len() / 6), &Options { is_live: true, ..options.clone() });
        assert_eq!(live.ledger.rejected > 0, live.ledger.first_rejected.is_some());
    } else if input.len() % 8 == 1 {
        let (_, split_events, split) = decode(input, piece, options);
        assert_eq!((split_events, &split.ledger), (events, ledger));
    } else if input.len() % 8 == 2 && matches!(decoder.framing(), Some(Framing::Lines)) {
        check_short_cut(input, options);
    }
}

/// A line that the short cut through a backlog takes gives the event that parsing it does.
fn check_short_cut(input: &[u8], options: &Options) {
    let lines: Vec<_> = input.split(|&byte| byte == b'\n').filter(|line| !cleaned(line).is_empty()).collect();
    let texts: Vec<_> = lines.iter().map(|line| cleaned(line)).collect();
    let Some(Ok(mut found)) = (!texts.is_empty()).then(|| detect::text_format(&texts, options)) else { return };
    for line in lines.into_iter().skip(found.lead) {
        // The short cut looks some hundreds of bytes ahead.
        let rest = &[line, &[b'\n'; 1024]].concat();
        let [events, parsed] =
            &mut [(); 2].map(|()| BlockBuffer::new(Hashing { by: Some(GroupBy::Tenant.into()), ..Hashing::default() }));
        let mut backlog = Backlog { rest, beyond: 1023, line_end: b'\n', events, most_events: 2 };
        found.format.take_plain(&mut backlog);
        if backlog.events.events().is_empty() {
            _ = found.format.parse(cleaned(line), &mut Digest::default());
        } else {
            assert_eq!(found.format.parse(cleaned(line), parsed), Ok(Line::Record));
            assert_eq!((backlog.rest.len(), events.events()), (1023, parsed.events()));
            assert_eq!(events.block(0..1).tenant(0), parsed.block(0..1).tenant(0));
        }
    }
}

/// Every record is accepted, skipped or rejected, and none twice.
fn check_account(input: &[u8], decoder: &Decoder, ledger: &Ledger) {
    let records = (ledger.good() + ledger.rejected) as usize;
    match decoder.framing() {
        Some(Framing::Records { header, size }) => {
            assert_eq!(records, input.len().saturating_sub(header).div_ceil(size))
        }
        // A lone carriage return ends a line in some files and not in others.
        Some(Framing::Lines) if input.contains(&b'\n') => {
            let lines: Vec<_> = input.split(|&byte| byte == b'\n').collect();
            let preamble: Vec<_> = lines.iter().map(|line| cleaned(line)).filter(|line| !line.is_empty()).collect();
            let (preamble, mut quoted) = (&preamble[..preamble.len().min(PREAMBLE)], false);
            let (format, has_header) = (decoder.format(), decoder.has_header());
            let is_record = |line: &&&[u8]| {
                // From here on a table's record may take several lines.
                quoted |= has_header && line.contains(&b'"');
                let is_header = (has_header || format == Some(Format::Keys)) && preamble.contains(&cleaned(line));
                !quoted && !is_header && !may_be_no_record(line, format)
            };
            let least = lines.iter().filter(is_record).count();
            assert!((least..=lines.len()).contains(&records), "{records} records in {least} lines of {format:?}");
        }
        _ => {}
    }
}

fn may_be_no_record(line: &[u8], format: Option<Format>) -> bool {
    let line = cleaned(line);
    let is_remark = match format {
        Some(Format::Blkparse) => line.trim_ascii().first().is_some_and(u8::is_ascii_uppercase),
        Some(Format::Redis | Format::Memcached) => {
            line.windows(2).any(|part| part == b"OK")
                || line.iter().all(|byte| b"\\\" \t\r\x0c".contains(byte))
                || line.contains(&b'[')
                || line.contains(&b'#')
        }
        Some(Format::Lines) => line.trim_ascii_start().starts_with(b"lost"),
        _ => false,
    };
    let is_blank = line.iter().all(|byte| b",;|\t\r\x0c \"\0".contains(byte));
    let holds_none = |envelope: Envelope| {
        envelope.open(line).is_some_and(|opened| opened.is_piece || may_be_no_record(&opened.text, format))
    };
    is_remark || is_blank || is_comment(line) || line.starts_with(b"#") || Envelope::ALL.into_iter().any(holds_none)
}
