//! Other people's text, made safe to show.

use std::fmt::Write;

/// Whether it draws something, or is the plain space. Controls, marks of direction, tags and the like do not.
fn is_visible(character: char) -> bool {
    // The standard library's table of these is reached only through `escape_debug`. That would also escape an accent
    // that has no letter before it.
    matches!(character, ' '..='~') || String::from_iter(['a', character]).escape_debug().count() == 2
}

/// Spells out whatever is not printable text, so that it can neither steer a terminal nor hide in a name.
pub fn printable(text: impl AsRef<[u8]>) -> String {
    let mut safe = String::new();
    for chunk in text.as_ref().utf8_chunks() {
        for character in chunk.valid().chars() {
            if is_visible(character) {
                safe.push(character);
            } else {
                safe.extend(character.escape_default());
            }
        }
        for byte in chunk.invalid() {
            _ = write!(safe, "\\x{byte:02x}");
        }
    }
    safe
}

/// As [`printable`], but no two names come out the same: a backslash is doubled where it would read as an escape.
pub fn printable_name(name: &[u8]) -> String {
    let mut parts = name.split(|&byte| byte == b'\\').map(printable).peekable();
    let mut safe = parts.next().unwrap_or_default();
    while let Some(part) = parts.next() {
        let is_before_backslash = part.is_empty() && parts.peek().is_some();
        let reads_as_escape = is_before_backslash || part.starts_with(['\\', 'n', 'r', 't', 'u', 'x', '(']);
        safe += if reads_as_escape { r"\\" } else { r"\" };
        safe += &part;
    }
    safe
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn what_draws_nothing_is_spelled_out_and_other_scripts_are_not() {
        let unseen = "\u{61c}\u{ad}\u{200d}\u{202e}\u{2060}\u{2028}\u{feff}\u{ffff}\u{e0001}\u{e0041}\u{e007f}";
        assert_eq!(printable(unseen), unseen.escape_unicode().to_string());
        assert_eq!(printable(b"a\x1b[2J\xff\xc2\x9b\n\xc3\xa9"), "a\\u{1b}[2J\\xff\\u{9b}\\né");
        let seen = "e\u{301} 日本 Жук हिंदी عربي 🦀 'a' \"b\" \\";
        assert_eq!(printable(seen), seen);
    }

    #[test]
    fn no_two_names_come_out_the_same() {
        let parts: [&[u8]; 9] = [b"\\", b"n", b"\n", b"xff", b"\xff", b"u{1b}", b"\x1b", b"A", b""];
        let mut names = HashMap::new();
        for number in 0..parts.len().pow(5) {
            let name = [0, 1, 2, 3, 4].map(|digit| parts[number / parts.len().pow(digit) % parts.len()]).concat();
            assert_eq!(*names.entry(printable_name(&name)).or_insert(name.clone()), name);
        }
        assert_eq!(printable_name(br"App\Models\User"), r"App\Models\User");
    }
}
