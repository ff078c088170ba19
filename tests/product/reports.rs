//! The reports for people: one screen by default, all of it with `--full`, and Markdown.

use unicode_width::UnicodeWidthStr;

use crate::support::{Folder, json, run, stdout, unwrapped};

/// Makes reads of twenty families with long names, which hold wide characters and the marks of Markdown.
fn many_families() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let read = |step: u32| {
        let family = char::from(b'a' + (20.0 * random.f64().powi(2)) as u8);
        let key = format!("{family}{family}/缓存|<b>/a_long_[way](down)/to/the/very/object/{}", random.u32(..300));
        format!("{},{key},1000,{}\n", 1_772_323_200 + step / 100, if family < 'd' { 20 } else { 0 })
    };
    "time,key,size,ttl\n".to_owned() + &(0..40_000).map(read).collect::<String>()
}

#[test]
fn a_report_fits_one_screen_and_says_how_to_get_the_rest() {
    let (folder, sample) = (Folder::new(), "assets/sample.csv");
    let (families, recording) = (many_families(), folder.path("a.mrc"));
    let runs: [&[&str]; 6] = [
        &[sample],
        &[sample, "--cache-size", "512KiB", "--target", "30"],
        &[sample, "--cache-size", "512KiB", "--by", "tenant"],
        &["-", "--cache-size", "2MB", "--record", &recording],
        &["-", "--cache-size", "2MB", "--by", "prefix:/"],
        &[&recording],
    ];
    for flags in runs {
        let text = stdout(run(&[&["report"], flags].concat(), &families));
        assert!(text.lines().count() <= 23 && text.lines().all(|line| line.width() <= 80), "{text}");
        let parts = ["miss: ", "half: ", "twice: ", "Based on ", "--full prints the rest"];
        assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    }
    let [short, full] = [&[][..], &["--full"]].map(|flags| stdout(run(&[&["report", "-"], flags].concat(), &families)));
    assert!(short.contains("\naa/") && !short.contains("\ntt/") && full.contains("\ntt/"), "{short}{full}");
    assert!(!short.contains("eviction records") && full.contains("eviction records"));
}

#[test]
fn a_short_report_keeps_every_note_and_every_size_that_was_asked_for() {
    let input = many_families() + "1772323600,a,junk,0\n";
    let sizes: Vec<_> = (1..=30).map(|step| format!("{step}0KiB")).collect();
    let flags = ["report", "-", "--ttl", "nothing*=1s", "--sizes", &sizes.join(",")];
    let (text, report) = (unwrapped(run(&flags, &input)), json(&flags, &input));
    let notes = report["notes"].as_array().unwrap();
    assert!(notes.len() >= 2 && notes.iter().all(|note| text.contains(note.as_str().unwrap())), "{text}");
    assert!(text.contains("1 rejected") && (1..=30).all(|step| text.contains(&format!("\n{step}0 KiB "))), "{text}");
}

#[test]
fn many_policies_fold_into_the_width_of_a_screen() {
    let text = stdout(run(&["report", "assets/sample.csv", "--policy", "all", "--full"], ""));
    assert!(text.lines().all(|line| line.width() <= 80) && text.matches("\nhalf: ").count() > 2, "{text}");
}

#[test]
fn markdown_has_whole_tables_and_keeps_keys_as_text() {
    let folder = Folder::new();
    let trace = folder.append("a_*b*.csv", many_families());
    let commands: [&[&str]; 5] = [
        &["report", "--full"],
        &["report"],
        &["diff"],
        &["allocate", "--budget", "1MB", "--by", "family"],
        &["compare", "--policy", "lru", "--sizes", "1MB"],
    ];
    for command in commands {
        let text = stdout(run(&[command, &[&trace, "--output", "markdown"]].concat(), ""));
        let marks = text.split('\\').enumerate().flat_map(|(index, part)| part.chars().skip(index.min(1)));
        let unescaped: String = marks.collect();
        assert!(text.starts_with("## ") && !unescaped.contains(['<', '[', '*', '_', '`']), "{text}");
        let tables: Vec<_> = unescaped.split("\n\n").filter(|block| block.starts_with('|')).collect();
        for table in &tables {
            let bars: Vec<_> = table.lines().map(|row| row.matches('|').count()).collect();
            assert!(bars.len() > 2 && bars.iter().all(|&count| count == bars[0]), "{table}");
            assert!(table.lines().nth(1).unwrap().chars().all(|c| "|-: ".contains(c)), "{table}");
        }
        assert!(!tables.is_empty() && (command[0] == "compare" || text.contains(r"/缓存\|")), "{text}");
    }
}

#[test]
fn the_short_help_has_a_dozen_flags_and_the_long_one_has_all() {
    let flags = |arguments: &[&str]| {
        stdout(run(arguments, "")).lines().filter(|line| line.starts_with("      --")).map(str::to_owned).collect()
    };
    for command in [&[][..], &["report"]] {
        let [short, long]: [Vec<_>; 2] = ["-h", "--help"].map(|help| flags(&[command, &[help]].concat()));
        assert!(short.len() == 12 && long.len() > 45 && long.iter().any(|flag| flag.contains("--seed")), "{short:?}");
    }
}
