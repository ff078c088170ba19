//! The words in which each cache logs a hit or a miss.

use crate::event::Verdict;

/// No verdict is longer, even with its suffixes.
const LONGEST: usize = 48;

/// Reads a cache's verdict. A table's `1`, `true` or `yes` is a hit too.
#[inline]
pub fn parse(text: &[u8]) -> Option<Verdict> {
    // With the like in `http::split_request`, knowing the commonest at sight saves 7% on an access log.
    match text {
        b"HIT" | b"hit" => Some(Verdict::Hit),
        b"MISS" | b"miss" => Some(Verdict::Miss),
        _ => parse_any(text),
    }
}

fn parse_any(text: &[u8]) -> Option<Verdict> {
    let is_any = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    in_words(text).or_else(|| match text {
        _ if is_any(["1", "true", "yes"]) || text == b"1.0" => Some(Verdict::Hit),
        _ if is_any(["0", "false", "no"]) || text == b"0.0" => Some(Verdict::Miss),
        // These are CloudFront's and Cloudflare's, and say nothing where they stand alone.
        _ if is_any(["unknown", "none/unknown", "ignored"]) => Some(Verdict::Pass),
        _ if is_any(["error", "redirect", "none"]) || is_any(["limitexceeded", "capacityexceeded", "upgrade"]) => {
            Some(Verdict::Pass)
        }
        _ => None,
    })
}

/// Finds the verdict in `HIT`, `TCP_MISS/200`, `Hit from cloudfront` and the like. In a list, the last cache is the one
/// that the client asked.
#[inline]
pub fn in_words(text: &[u8]) -> Option<Verdict> {
    if let Some(verdict) = of_apache(text) {
        return Some(verdict);
    } else if text.starts_with(b"/") || text.len() > 4 * LONGEST {
        return None;
    }
    let last = text.rsplit(|&byte| byte == b',').next()?;
    last.split(|byte| b" /:;=(".contains(byte)).take(4).find_map(of_word)
}

/// Tells whether a field that we know nothing else of is a verdict. A URL or a user agent may have such a word in it.
pub fn is_verdict(text: &[u8]) -> bool {
    let first = text.split(|byte| b" /:,".contains(byte)).next().unwrap_or_default();
    let is_labelled = || {
        let names_cache = first.windows(5).any(|part| part.eq_ignore_ascii_case(b"cache"));
        names_cache && text.get(first.len()) == Some(&b':') && in_words(text).is_some()
    };
    text.len() <= LONGEST && (of_word(first).is_some() || is_labelled()) || of_apache(text).is_some()
}

/// Reads Apache's `cache-status`, in which a reason may follow the verdict.
fn of_apache(text: &[u8]) -> Option<Verdict> {
    let rest = text.strip_prefix(b"conditional ").unwrap_or(text).strip_prefix(b"cache ")?;
    of_word(rest.split(|byte| b" :".contains(byte)).next()?)
}

#[inline]
fn of_word(word: &[u8]) -> Option<Verdict> {
    let mut buffer = [0; LONGEST];
    let upper = buffer.get_mut(..word.len())?;
    upper
        .iter_mut()
        .zip(word)
        .for_each(|(upper, &byte)| *upper = if byte == b'-' { b'_' } else { byte.to_ascii_uppercase() });
    Some(match &*upper {
        b"HIT" | b"STALE" | b"UPDATING" | b"REVALIDATED" | b"REFRESHHIT" | b"ORIGINSHIELDHIT" => Verdict::Hit,
        b"REMOTE_HIT" | b"PARTIAL_HIT" => Verdict::Hit,
        b"MISS" | b"URI_MISS" | b"VARY_MISS" => Verdict::Miss,
        b"EXPIRED" => Verdict::Expired,
        b"BYPASS" | b"PASS" | b"PIPE" | b"SYNTH" | b"HITMISS" | b"HITPASS" | b"DYNAMIC" => Verdict::Pass,
        b"CONFIG_NOCACHE" | b"CACHE_NOCONFIG" | b"PRIVATE_NOSTORE" | b"UNCACHEABLE" => Verdict::Pass,
        upper => return of_tag(std::str::from_utf8(upper).ok()?),
    })
}

/// Squid's and Traffic Server's tags, and Fastly's states. Any of them may gain suffixes.
fn of_tag(tag: &str) -> Option<Verdict> {
    let has = |parts: &[&str]| parts.iter().any(|part| tag.contains(part));
    Some(match tag.split_once('_')?.0 {
        "TCP" if has(&["REFRESH_MODIFIED", "REFRESH_FAIL_ERR", "TCP_REFRESH_MISS", "EXPIRED_MISS"]) => Verdict::Expired,
        "TCP" if has(&["_HIT", "REFRESH_UNMODIFIED", "REFRESH_FAIL_OLD"]) => Verdict::Hit,
        "TCP" if has(&["DENIED", "TUNNEL", "REDIRECT"]) => Verdict::Pass,
        "TCP" | "MISS" => Verdict::Miss,
        "HIT" if !has(&["SYNTH", "_FOR_"]) => Verdict::Hit,
        "HIT" | "HITPASS" | "PASS" | "ERR" | "NONE" | "TAG" => Verdict::Pass,
        "ERROR" | "BG" if has(&["ERROR"]) => Verdict::Pass,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_products_words() {
        let cases = [
            (Verdict::Hit, "HIT|stale|UPDATING|REVALIDATED|TCP_MEM_HIT/200|TCP_REFRESH_UNMODIFIED_ABORTED:HIER_NONE"),
            (
                Verdict::Hit,
                "TCP_REFRESH_FAIL_OLD|TCP_REFRESH_FAIL_HIT|TCP_CF_HIT|RefreshHit|OriginShieldHit|1|1.0|true",
            ),
            (Verdict::Hit, "HIT-STALE-CLUSTER|MISS, HIT|Hit from cloudfront|cp1 miss, cp2 hit/7|Edge; hit"),
            (Verdict::Miss, "miss|TCP_MISS_ABORTED/000|TCP_CLIENT_REFRESH_MISS|TCP_SWAPFAIL_MISS|MISS-CLUSTER|0"),
            (Verdict::Miss, "HIT, MISS|Edge; fwd=uri-miss; stored"),
            (Verdict::Expired, "EXPIRED|TCP_REFRESH_MODIFIED|TCP_REFRESH_FAIL_ERR|TCP_REFRESH_MISS"),
            (Verdict::Pass, "BYPASS|pass|pipe|synth|hitmiss|hitpass|HITPASS-WAIT|HIT-SYNTH|dynamic|TCP_DENIED/403"),
            (
                Verdict::Pass,
                "ERR_CONNECT_FAIL|BG-ERROR-PASS|Error|LimitExceeded|NONE|CONFIG_NOCACHE|PRIVATE_NOSTORE|unknown",
            ),
            (Verdict::Hit, "REMOTE_HIT|PARTIAL_HIT|cache hit|conditional cache hit: entity refreshed"),
            (Verdict::Miss, "cache miss: attempting entity save|cache miss: No Last-Modified, Etag, or Expires"),
        ];
        for (verdict, words) in cases {
            words.split('|').for_each(|word| assert_eq!(parse(word.as_bytes()), Some(verdict), "{word}"));
        }
        ["white", "/hit", "stream_hit", "deferred"].iter().for_each(|word| assert_eq!(parse(word.as_bytes()), None));
    }
}
