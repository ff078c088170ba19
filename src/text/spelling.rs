//! What a mistyped name was most likely meant to be.

/// The name with the fewest letters to change, if those are few. Case and punctuation do not count.
pub fn nearest<'a>(typed: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |text: &str| text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).take(64).collect::<String>();
    let typed = letters(typed);
    let slips = |name: &'a str| {
        let plain = letters(name);
        let slips = strsim::damerau_levenshtein(&typed, &plain);
        let is_cut_short = typed.len() >= 3 && plain.starts_with(&typed);
        (3 * slips <= typed.len().max(plain.len()) || is_cut_short).then_some((slips, name))
    };
    names.into_iter().filter_map(slips).min_by_key(|found| found.0).map(|found| found.1)
}

/// The error for a name that is not among `names`.
pub fn unknown_name(kind: &str, typed: &str, names: &[&str]) -> String {
    let guess = nearest(typed, names.iter().copied());
    let lead = guess.map_or("there are".to_owned(), |name| format!("did you mean {name}? There are"));
    format!("no {kind} is named {typed:?}; {lead} {}", names.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_near_name_and_no_far_one() {
        let near = |typed| nearest(typed, ["lru", "lfu", "fifo", "s3fifo", "rar-cm", "oracle-general"]);
        let found = ["lur", "FIFOO", "s3_fifi", "rarcm", "oracle"].map(near);
        assert_eq!(found, ["lru", "fifo", "s3fifo", "rar-cm", "oracle-general"].map(Some));
        assert_eq!(["", "x", "random"].map(near), [None; 3]);
    }
}
