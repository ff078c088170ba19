use fastrand::Rng;

use super::*;

/// Returns a name that is always the same for one number, and has no digit.
fn name(number: u64) -> String {
    let mut random = Rng::with_seed(number);
    (0..random.usize(4..9)).map(|_| random.lowercase()).collect()
}

/// Draws from 1 to `count`, each about as often as Zipf's law says.
fn skewed(random: &mut Rng, count: f64) -> u64 {
    count.powf(random.f64()) as u64
}

/// Shows the families so many keys, and returns how many changes there were.
fn show(families: &mut Families, count: usize, mut key: impl FnMut(&mut Rng) -> String) -> usize {
    let (mut random, mut changes) = (Rng::with_seed(count as u64), 0);
    for key in std::iter::repeat_with(|| key(&mut random)).take(count) {
        families.see(key.as_bytes(), families.of(key.as_bytes()));
        if families.is_review_due() {
            changes += families.review().len();
        }
    }
    changes + families.review().len()
}

fn sorted(families: &Families) -> Vec<String> {
    let mut patterns: Vec<_> =
        families.patterns().filter(|known| known.0 != REST).map(|known| known.1.into()).collect();
    patterns.sort();
    patterns
}

fn found(key: impl FnMut(&mut Rng) -> String) -> Vec<String> {
    let mut families = Families::new(2048);
    show(&mut families, 20_000, key);
    sorted(&families)
}

#[test]
fn ids_of_every_kind_become_stars() {
    let patterns = found(|random| {
        let (id, small) = (random.u64(..), random.u32(..100_000));
        match random.u8(..11) {
            0 => format!("product:{small}"),
            1 => format!("user:{small}:feed"),
            2 => format!("user:{small}:profile"),
            3 => format!("search:{:08x}", id as u32),
            4 => format!("sess_{:08x}-{:04x}-{:04x}-{:012x}", id as u32, small >> 1, id >> 48, id >> 16),
            5 => format!("page{small}"),
            6 => format!("feed{small}"),
            7 => format!("config:{}", name(id % 20)),
            8 => format!("token:{}", (0..22).map(|_| random.alphanumeric()).collect::<String>()),
            9 => format!("商品:{{{small}}}:価格"),
            _ => format!("login:{}.{}@example.com:tries", name(id), name(id % 3)),
        }
    });
    let expected = "config:* feed* login:*:tries page* product:* search:* sess_* token:* user:*:feed user:*:profile";
    assert_eq!(patterns.join(" "), format!("{expected} 商品:{{*}}:価格"));
}

#[test]
fn urls_keep_their_folders_and_endings_but_no_slug_or_query() {
    let patterns = found(|random| {
        let id = random.u32(..);
        match random.u8(..50) {
            0 => format!("/{}/{}.php", name(id.into()), name(random.u64(..))),
            1..10 => format!("/img/{:02x}/{id:08x}.jpg", id % 256),
            10..20 => format!("/api/v2/items/{id}"),
            20..30 => format!("/search?q={}&sort={}", name(id.into()), ["up", "down"][id as usize % 2]),
            30..40 => {
                let words: Vec<_> = (0..random.u8(2..7)).map(|_| name(skewed(random, 3000.0))).collect();
                format!("/blog/{}", words.join("-"))
            }
            _ => format!("https://cdn.example.com/video/{id}.mp4"),
        }
    });
    let expected = "/*.php /api/v2/items/* /blog/* /img/*.jpg /search?q=* https://cdn.example.com/video/*.mp4";
    assert_eq!(patterns.join(" "), expected);
}

#[test]
fn no_pattern_holds_a_name_however_heavy_its_owner_is() {
    let patterns = found(|random| {
        let (owner, id) = (name(skewed(random, 2000.0)), random.u32(..));
        match random.u8(..5) {
            0 => format!("inbox:{owner}:msg:{id}"),
            1 => format!("inbox:{}:draft:{id}", name(1)),
            2 => format!("{owner}:cart:{id}"),
            3 => format!("/users/{}/photos/{id}", name(skewed(random, 20.0))),
            _ => format!("like:{id}:{owner}"),
        }
    });
    assert_eq!(patterns, ["*:cart:*", "/users/*/photos/*", "inbox:*:draft:*", "inbox:*:msg:*", "like:*"]);
}

#[test]
fn a_name_that_looked_fixed_is_withdrawn_for_good_once_others_come() {
    let mut families = Families::new(2048);
    let alone = |random: &mut Rng| format!("inbox:{}:{}:body", name(1), random.u32(..));
    show(&mut families, 5000, alone);
    assert_eq!(sorted(&families), [format!("inbox:{}:*:body", name(1))]);
    show(&mut families, 5000, |random| format!("inbox:{}:{}:body", name(random.u64(2..)), random.u32(..)));
    show(&mut families, 50_000, alone);
    assert_eq!(sorted(&families), ["inbox:*:body"]);
}

#[test]
fn keys_with_no_structure_have_no_family_and_do_not_hide_one() {
    assert_eq!(found(|random| random.u64(..).to_string()), [""; 0]);
    assert_eq!(found(|random| format!("{:032x}", random.u128(..))), [""; 0]);
    let prefix = |random: &mut Rng| if random.u8(..4) == 0 { "product".to_owned() } else { name(random.u64(..)) };
    assert_eq!(found(|random| format!("{}:{}", prefix(random), random.u32(..))), ["product:*"]);
}

#[test]
fn the_families_hold_still_and_a_heavy_newcomer_finds_room() {
    let mut families = Families::new(2048);
    let key = |random: &mut Rng| format!("{}:{}", name(skewed(random, 60.0)), random.u32(..));
    show(&mut families, 20_000, key);
    assert_eq!((families.patterns().count(), show(&mut families, 200_000, key)), (MOST_FAMILIES, 0));
    show(&mut families, 1000, |random| format!("deploy:{}", random.u32(..)));
    let patterns = sorted(&families);
    assert!(patterns.contains(&"deploy:*".into()) && patterns.contains(&(name(1) + ":*")), "{patterns:?}");
    assert_eq!(families.patterns().count(), MOST_FAMILIES);
}

#[test]
fn any_bytes_give_printable_patterns_that_fit_their_keys() {
    let pieces: [&[u8]; 16] = [
        b"a",
        b"word",
        b"\x1b[2J",
        b"\xff",
        b"\xe2\x80\xae",
        b"\xc3\xa9",
        b":",
        b"/",
        b"*",
        b"[",
        b"?",
        b"=",
        b"@",
        b"7",
        b"\n",
        b"\\",
    ];
    let (mut random, mut patterns) = (Rng::with_seed(1), 0);
    for _ in 0..2000 {
        let mut text = || (0..random.usize(..5)).flat_map(|_| pieces[random.usize(..16)]).copied().collect::<Vec<_>>();
        let (start, end) = (text(), text());
        let keys: Vec<_> = (100..110).map(|id| [&start[..], id.to_string().as_bytes(), &end].concat()).collect();
        for shape in shapes(&keys.iter().map(Vec::as_slice).collect::<Vec<_>>()) {
            let Some(pattern) = shape.pattern else { continue };
            assert!(crate::text::printable(&pattern) == pattern && !pattern.contains('['), "{pattern:?}");
            assert!(shape.keys.iter().all(|&key| Pattern::new(&pattern).fits(&keys[key])), "{pattern:?}");
            patterns += 1;
        }
    }
    assert!(patterns > 300, "{patterns}");
}
