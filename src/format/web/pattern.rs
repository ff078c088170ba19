//! The value of `--log-format`: an nginx `log_format`, or a `LogFormat` of Apache or Varnish. Apache's fields get
//! nginx's names.

use std::str::FromStr;

use crate::format::record::split::MAX_FIELDS;

const APACHE_FIELDS: [(char, &str); 19] = [
    ('a', "remote_addr"),
    ('h', "remote_addr"),
    ('l', "ident"),
    ('u', "remote_user"),
    ('t', "time_local"),
    ('r', "request"),
    ('m', "request_method"),
    ('U', "uri"),
    ('q', "args"),
    ('H', "server_protocol"),
    ('s', "status"),
    ('b', "body_bytes_sent"),
    ('B', "body_bytes_sent"),
    ('O', "bytes_sent"),
    ('I', "request_length"),
    ('v', "server_name"),
    ('V', "host"),
    ('D', "microseconds"),
    ('T', "request_time"),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pattern {
    /// The text before the first field.
    pub(super) start: String,
    pub(super) fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Field {
    pub name: String,
    /// How many spaces its value has, if it is well formed.
    pub spaces: usize,
    /// The text between it and the next.
    pub end: String,
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = within_directive(text.trim()).replace("\\\"", "\"").replace("\\t", "\t");
        let (mut pattern, mut rest) = (Self::default(), &*text);
        let mark = if text.contains('$') { '$' } else { '%' };
        while let Some((literal, after)) = rest.split_once(mark) {
            pattern.add_text(literal);
            rest = if mark == '$' { pattern.add_variable(after) } else { pattern.add_directive(after) }?;
        }
        pattern.add_text(rest);
        match pattern.fields.len() {
            0 => Err("expected nginx's variables, as in '$request $status', or Apache's, as in '%r %>s'".to_owned()),
            1..=MAX_FIELDS => Ok(pattern),
            _ => Err(format!("it has more than {MAX_FIELDS} fields")),
        }
    }
}

/// The format in a whole `log_format main '...' '...';` or `LogFormat "..." name`.
fn within_directive(text: &str) -> String {
    if !text.starts_with("log_format") && !text.starts_with("LogFormat") {
        return text.to_owned();
    }
    let (mut format, mut quote, mut is_escaped) = (String::new(), None, false);
    for character in text.chars() {
        match quote {
            None if matches!(character, '\'' | '"') => quote = Some(character),
            Some(open) if character == open && !is_escaped => quote = None,
            Some(_) => format.push(character),
            None => {}
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    format
}

impl Pattern {
    fn add_text(&mut self, text: &str) {
        self.fields.last_mut().map_or(&mut self.start, |field| &mut field.end).push_str(text);
    }

    /// Fields with nothing between them cannot be told apart, and so are one: `$host$request_uri`, `%U%q`.
    fn add_field(&mut self, name: &str, spaces: usize) {
        match self.fields.last_mut().filter(|last| last.end.is_empty()) {
            Some(last) => {
                let is_url = [&*last.name, name].iter().any(|name| matches!(*name, "url" | "uri" | "request_uri"));
                last.name = if is_url { "url".to_owned() } else { format!("{}_{name}", last.name) };
                last.spaces += spaces;
            }
            None => self.fields.push(Field { name: name.to_owned(), spaces, end: String::new() }),
        }
    }

    /// `text` follows a `$`. Returns what follows the variable.
    fn add_variable<'a>(&mut self, text: &'a str) -> Result<&'a str, String> {
        let (name, rest) = match text.strip_prefix('{') {
            Some(braced) => braced.split_once('}').ok_or("a `${` is not closed")?,
            None => text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len())),
        };
        match name {
            "" => return Err("a `$` has no name after it; put the format in single quotes".to_owned()),
            "request" => self.add_field(name, 2),
            _ => self.add_field(name, usize::from(name == "time_local")),
        }
        Ok(rest)
    }

    /// `text` follows a `%`. Returns what follows the directive.
    fn add_directive<'a>(&mut self, text: &'a str) -> Result<&'a str, String> {
        let text = text.trim_start_matches(|c: char| c.is_ascii_digit() || "<>!,".contains(c));
        let (argument, text) = match text.strip_prefix('{') {
            Some(braced) => braced.split_once('}').ok_or("a `%{` is not closed")?,
            None => ("", text),
        };
        let letter = text.chars().next().ok_or("a `%` has no letter after it")?;
        let header = argument.to_ascii_lowercase().replace('-', "_");
        match (letter, argument) {
            ('%', _) => self.add_text("%"),
            ('t', "") => {
                self.add_text("[");
                self.add_field("time_local", 1);
                self.add_text("]");
            }
            ('t', "msec_frac" | "usec_frac") => self.add_field(argument, 0),
            ('t', "%z" | "%Z") => self.add_field("zone", 0),
            ('t', _) => {
                let is_day = argument.contains('%')
                    && !["%H", "%T", "%X", "%R", "%s", "%c"].iter().any(|hour| argument.contains(hour));
                self.add_field(if is_day { "date" } else { "time" }, argument.matches(' ').count());
            }
            ('i', _) => self.add_field(&format!("http_{header}"), 0),
            ('o', _) => self.add_field(&format!("sent_http_{header}"), 0),
            ('e' | 'n' | 'x', _) => self.add_field(header.rsplit(':').next().unwrap_or_default(), 0),
            _ => {
                let known = APACHE_FIELDS.iter().find(|field| field.0 == letter);
                self.add_field(
                    &known.map_or(letter.to_string(), |field| field.1.to_owned()),
                    if letter == 'r' { 2 } else { 0 },
                );
            }
        }
        Ok(&text[letter.len_utf8()..])
    }
}
