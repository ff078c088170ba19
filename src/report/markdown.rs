//! Keeps text from being read as Markdown. Keys, patterns and names of files may hold any of its marks.

/// These characters mean something anywhere in a line, to CommonMark or to GitHub's extensions of it.
const MARKS: &str = r"\`*_[]<>|~&#$@";

/// Returns Markdown that shows as this text, within a line or a table's cell. The text must be printable.
pub fn escaped(text: &str) -> String {
    let mut markdown = String::new();
    for (at, character) in text.char_indices() {
        let starts_link = text[at..].starts_with("://") || (character == '.' && text[..at].ends_with("www"));
        if MARKS.contains(character) || starts_link {
            markdown.push('\\');
        }
        markdown.push(character);
    }
    markdown
}

/// Does as [`escaped`] does for the start of a line, where a word such as `1.` would begin a list and `---` a rule.
pub fn escaped_line(text: &str) -> String {
    let mut markdown = escaped(text.trim_start());
    let first_word = markdown.split(' ').next().unwrap_or_default();
    let is_marker = matches!(first_word.trim_start_matches(|c: char| c.is_ascii_digit()), "." | ")" | "+")
        || (!first_word.is_empty() && first_word.bytes().all(|byte| byte == b'-'));
    if is_marker {
        markdown.insert(first_word.len() - 1, '\\');
    }
    markdown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_escaped_and_plain_sentences_are_left_alone() {
        let cases = [
            ("25.2% of reads miss (--ttl): 1-2/s.", "25.2% of reads miss (--ttl): 1-2/s."),
            ("--full prints the rest.", "--full prints the rest."),
            ("a:*:b_*|<img>&lt;", r"a:\*:b\_\*\|\<img\>\&lt;"),
            (r"![x](http://www.a/`\x1b`)", r"!\[x\](http\://www\.a/\`\\x1b\`)"),
            ("1. a", r"1\. a"),
            ("- a", r"\- a"),
            ("---", r"--\-"),
            ("é # ~$@", r"é \# \~\$\@"),
            ("", ""),
        ];
        for (text, markdown) in cases {
            assert_eq!(escaped_line(text), markdown);
        }
    }
}
