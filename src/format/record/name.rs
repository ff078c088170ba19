//! A field's name, in the forms in which it is matched.

use super::columns::bare_name;

const UNITS: &str = "b bytes kb kib mb mib gb gib sectors s sec secs seconds ms millis milliseconds us micros \
                     microseconds ns nanos nanoseconds min minutes h hours";

/// What a nested field says under one of these is not of the request itself.
const ASIDES: [&str; 7] = ["header", "upstream", "origin", "refer", "kubernetes", "log", "agent"];

/// A field's name, as it is matched.
pub(super) struct Name {
    pub whole: String,
    /// The name without its unit, as in `size_kb` or `Size (KiB)`. The unit is kept beside it.
    pub stem: String,
    pub unit: String,
    /// The last part of a nested field's path.
    pub leaf: String,
    pub is_aside: bool,
    /// The words of its whole path, in lower case.
    words: Vec<String>,
    /// What it has in brackets, such as a unit or the legend of some codes.
    pub remark: String,
}

impl Name {
    pub fn new(name: &str) -> Self {
        let whole = bare_name(name);
        let (stem, unit) = match name.split_once(['(', '[']) {
            Some((stem, unit)) => (bare_name(stem), bare_name(unit)),
            None => {
                let splits = UNITS.split(' ').filter_map(|unit| Some((whole.strip_suffix(unit)?, unit)));
                let mut splits = splits.map(|(stem, unit)| (stem.strip_suffix("in").unwrap_or(stem), unit));
                // `times` and `sizes` are plurals.
                let has_unit = |(stem, unit): &(&str, &str)| {
                    !stem.is_empty() && (*unit != "s" || *stem == "ttl" || !name.ends_with("es")) && is_measure(stem)
                };
                splits.find(has_unit).map_or((whole.clone(), String::new()), |(stem, unit)| (stem.into(), unit.into()))
            }
        };
        let (parents, leaf) =
            name.rsplit_once('.').map_or(Default::default(), |(path, leaf)| (bare_name(path), bare_name(leaf)));
        let (path, remark) = name.split_once(['(', '[']).unwrap_or((name, ""));
        let parts = path.as_bytes().split(|byte| !byte.is_ascii_alphanumeric());
        let words = parts.flat_map(|part| part.chunk_by(|a, b| !(a.is_ascii_lowercase() && b.is_ascii_uppercase())));
        let words = words.flat_map(|word| split_compound(String::from_utf8_lossy(word).to_lowercase())).collect();
        let remark = remark.trim_end_matches([')', ']']).to_owned();
        Self { whole, stem, unit, leaf, words, remark, is_aside: ASIDES.iter().any(|aside| parents.contains(aside)) }
    }

    pub fn is_among(&self, names: &str) -> bool {
        names.split(' ').any(|name| name == self.whole || name == self.leaf)
    }

    pub fn has_word(&self, words: &str) -> bool {
        words.split(' ').any(|word| self.words.iter().any(|own| own == word))
    }

    /// Returns the unit that it gives in brackets, or else its last word, which may be one.
    pub fn likeliest_unit(&self) -> &str {
        let last = self.words.last().filter(|last| self.words.len() > 1 && UNITS.split(' ').any(|unit| unit == *last));
        if self.unit.is_empty() { last.map_or("", String::as_str) } else { &self.unit }
    }
}

/// Tells whether such a name is of something that has a unit.
fn is_measure(stem: &str) -> bool {
    const ENDINGS: &str = "time date timestamp ts epoch unix sec size bytes length len ttl";
    ENDINGS.split(' ').any(|ending| stem.ends_with(ending))
}

/// Splits a word such as `nbytes` or `keysize` in two.
fn split_compound(word: String) -> Vec<String> {
    let endings = ["size", "bytes", "length", "len", "offset"].into_iter();
    let parts =
        endings.filter_map(|ending| Some([word.strip_suffix(ending)?, ending])).find(|parts| !parts[0].is_empty());
    parts.map_or_else(|| vec![word.clone()], |parts| parts.map(str::to_owned).to_vec())
}
