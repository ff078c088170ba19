//! Numbers, as traces spell them.

use crate::event::MAX_OBJECT_SIZE;
use crate::format::Rejection;
use crate::text::{Size, excerpt};

/// Digits and nothing else.
#[inline(always)]
pub fn digits(text: &[u8]) -> Option<u64> {
    // Fewer than twenty cannot overflow.
    if !(1..20).contains(&text.len()) {
        return many_digits(text);
    }
    let mut number = 0;
    for byte in text {
        let digit = u64::from(*byte).wrapping_sub(b'0'.into());
        if digit > 9 {
            return None;
        }
        number = number * 10 + digit;
    }
    Some(number)
}

#[cold]
fn many_digits(text: &[u8]) -> Option<u64> {
    text.first().filter(|first| first.is_ascii_digit()).and_then(|_| std::str::from_utf8(text).ok()?.parse().ok())
}

/// Reads a finite number that is not negative. A decimal comma will do, unless it may mark thousands.
pub fn decimal(text: &[u8]) -> Option<f64> {
    let text = std::str::from_utf8(text).ok()?;
    let number = match text.split_once(',') {
        Some((whole, fraction)) if fraction.len() != 3 || whole.len() > 3 || whole == "0" => {
            text.replacen(',', ".", 1).parse()
        }
        _ => text.parse::<f64>(),
    };
    number.ok().filter(|number| number.is_finite() && *number >= 0.0).map(f64::abs)
}

/// Digits in groups of three, as in `1,234,567` or `1 234`.
pub fn grouped(text: &[u8]) -> Option<u64> {
    let text = std::str::from_utf8(text).ok()?;
    let mark = text.chars().find(|c| !c.is_ascii_digit()).filter(|mark| ",.'’ \u{a0}\u{202f}".contains(*mark))?;
    let (first, rest) = text.split_once(mark)?;
    let is_grouped =
        (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.split(mark).all(|group| group.len() == 3);
    digits(text.replace(mark, "").as_bytes()).filter(|_| is_grouped)
}

/// Tells whether it is a thousand times more in some countries than in others: `1.000`, `2,500`.
pub fn is_ambiguous(text: &[u8]) -> bool {
    text.len() <= 7 && text.iter().any(|byte| b".,".contains(byte)) && grouped(text).is_some()
}

/// As `grouped`, where no country would read a fraction.
pub fn surely_grouped(text: &[u8]) -> Option<u64> {
    grouped(text).filter(|_| !is_ambiguous(text))
}

fn hex(text: &[u8]) -> Option<u64> {
    let [b'0', b'x' | b'X', digits @ ..] = text else { return None };
    u64::from_str_radix(str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?, 16).ok()
}

/// Returns the number in a field such as `Length 1000`, whose label was within the same brackets.
pub fn labelled_size(text: &[u8]) -> Option<u64> {
    let (label, number) = str::from_utf8(text).ok()?.split_once(' ')?;
    ["length", "size", "bytes"].iter().find(|known| label.eq_ignore_ascii_case(known))?;
    digits(number.as_bytes())
}

#[cold]
pub fn bad(what: &'static str, text: &[u8]) -> Rejection {
    Rejection::new(what, format!("{} is not {what}", excerpt(text)))
}

/// Reads a whole number, also in hex or as a spreadsheet saves one: `0x1f`, `12.0`, `1.2E+3`, `1,234`.
#[inline]
pub fn whole(what: &'static str, text: &[u8]) -> Result<u64, Rejection> {
    digits(text).map_or_else(|| spelled_out(what, text), Ok)
}

#[cold]
fn spelled_out(what: &'static str, text: &[u8]) -> Result<u64, Rejection> {
    if is_ambiguous(text) && text.ends_with(b"000") {
        let detail = format!("{} may be in thousands or not; save the numbers without separators", excerpt(text));
        return Err(Rejection::new("a number is ambiguous", detail));
    }
    let number = || decimal(text).filter(|number| number.fract() == 0.0 && *number < 1e19);
    hex(text).or_else(|| grouped(text)).or_else(|| number().map(|number| number as u64)).ok_or_else(|| bad(what, text))
}

#[inline]
pub fn checked_size(size: u64) -> Result<u64, Rejection> {
    let too_large = || Rejection::new("too large", format!("the size {size} is over the limit of 1 TiB"));
    if size <= MAX_OBJECT_SIZE { Ok(size) } else { Err(too_large()) }
}

#[inline]
pub fn size(text: &[u8]) -> Result<u64, Rejection> {
    checked_size(whole("a size", text)?)
}

/// Reads a size in a column where 1 is `unit` bytes, unless it has a unit of its own, as in `1.5 KiB`. Traces give -1
/// for a size that is not known.
#[cold]
pub fn size_in(unit: u64, text: &[u8]) -> Result<u64, Rejection> {
    let with_unit = || std::str::from_utf8(text).ok()?.parse::<Size>().ok().map(|size| size.value);
    checked_size(match text {
        b"-1" => 0,
        _ if let Some(number) = hex(text).or_else(|| labelled_size(text)) => number.saturating_mul(unit),
        [.., last] if last.is_ascii_alphabetic() => with_unit().ok_or_else(|| bad("a size", text))?,
        _ if unit > 1
            && let Some(number) = decimal(text) =>
        {
            (number * unit as f64).ceil() as u64
        }
        _ => whole("a size", text)?.saturating_mul(unit),
    })
}

/// Reads a TTL or a cost.
#[inline]
pub fn amount(what: &'static str, text: &[u8]) -> Result<f32, Rejection> {
    let number = digits(text)
        .map(|number| number as f64)
        .or_else(|| decimal(text))
        .or_else(|| Some(surely_grouped(text)? as f64));
    number.map(|number| number as f32).filter(|number| number.is_finite()).ok_or_else(|| bad(what, text))
}
