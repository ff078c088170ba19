//! The months' names, in the languages that servers and spreadsheets write them in.

/// How each month's names and their short forms start.
const STARTS: [&str; 12] = [
    "jan jän ene gen ian sty led oca tammi янв січ ιαν",
    "feb fév fev lut úno şub helmi фев лют φεβ",
    "mar mär már mrz mrt maa mac bře мар бер μαρ μάρ",
    "apr ápr avr abr kwi dub nis huhti апр кві απρ",
    "may mai mag mei maj máj kvě touko май мая тра μαι μαΐ μαϊ μάι",
    "jun jún juin giu iun cze čvn červen června haz kesä июн чер ιουν ιούν",
    "jul júl juil lug iul lip čvc červenec července tem heinä июл лип ιουλ ιούλ",
    "aug aoû aou ago agu ogo sie srp ağu elo авг сер αυγ αύγ",
    "sep set szep wrz zář eyl syys сен вер σεπ",
    "oct okt ott out paź říj eki loka окт жов οκτ",
    "nov noi lis kas marras ноя лис νοε νοέ",
    "dec déc dez dic des dis gru pro ara joulu дек гру δεκ",
];

/// Reads a month's name. January is 1.
pub fn month(word: &[u8]) -> Option<i8> {
    let is_english = |starts: &&str| starts.as_bytes()[..3].eq_ignore_ascii_case(word);
    let place = STARTS.iter().position(is_english).or_else(|| in_any_language(word))?;
    Some(place as i8 + 1)
}

#[cold]
fn in_any_language(word: &[u8]) -> Option<usize> {
    let word = str::from_utf8(word).ok()?.to_lowercase();
    let all = STARTS.iter().enumerate().flat_map(|(month, starts)| starts.split(' ').map(move |start| (month, start)));
    // The longest, since Finnish `marras` is November.
    all.filter(|(_, start)| word.starts_with(start)).max_by_key(|(_, start)| start.len()).map(|found| found.0)
}
