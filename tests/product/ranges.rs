//! Objects that are served in ranges, and sizes that are only guesses.

use serde_json::Value;

use crate::support::*;

const MIB: u64 = 1 << 20;

/// Forty files of 20 MiB are each fetched thirty times, a MiB at a time. `header` gives what is logged of a range.
fn downloads(header: fn(u64, u64) -> String, flags: &[&str]) -> Value {
    let line = |number: u64| {
        let (file, first) = (number / 20 % 40, number % 20 * MIB);
        let range = header(first, first + MIB - 1);
        format!("192.0.2.1 - - [13/Mar/2025:14:05:00 +0000] \"GET /{file} HTTP/1.1\" 206 {MIB} \"{range}\"\n")
    };
    json(&[&["report", "-", "--target", "4"], flags].concat(), (0..24_000).map(line).collect::<String>())
}

#[test]
fn a_range_or_a_length_gives_the_objects_their_sizes() {
    let range = |first, last| format!("bytes={first}-{last}");
    let content_range = |first, last| format!("bytes {first}-{last}/{}", 20 * MIB);
    for report in [downloads(range, &[]), downloads(content_range, &[])] {
        assert_eq!([&report["working_set"]["objects"], &report["working_set"]["size"]], [40, 800 * MIB]);
        assert_eq!(report["sizes_guessed"], false);
        assert!(
            report["curves"]
                .as_array()
                .unwrap()
                .iter()
                .flat_map(|curve| column(curve, "byte_miss_ratio"))
                .all(|ratio| ratio <= 1.0)
        );
    }
    let sliced = downloads(range, &["--slice", "1MiB"]);
    assert_eq!([&sliced["working_set"]["objects"], &sliced["working_set"]["size"]], [800, 800 * MIB]);
    let needed = sliced["advice"]["target_sizes"][0]["size"].as_u64().unwrap();
    assert!((800 * MIB..830 * MIB).contains(&needed), "{needed}");
}

#[test]
fn parts_with_no_range_give_a_lower_bound_and_no_advice() {
    let report = downloads(|_, _| "-".to_owned(), &["--cache-size", "1GiB"]);
    assert_eq!(
        (report["working_set"]["size"].as_u64(), report["sizes_guessed"].as_bool()),
        (Some(40 * MIB), Some(true))
    );
    assert_notes(&report, "may be far too low");
    assert!(report["advice"]["shrink_to"].is_null() && report["advice"]["target_sizes"][0]["size"].is_null());
}

#[test]
fn sizes_that_are_mostly_assumed_are_called_guesses_unless_the_user_gave_them() {
    let input = "get a 100\nget b\nget c\n".repeat(10);
    let text = stdout(run(&["report", "-", "--full"], &input));
    assert!(
        text.starts_with("Sizes in bytes are guesses: 66.7%") && text.contains("3 objects, perhaps 300 B"),
        "{text}"
    );
    assert_eq!(json(&["report", "-", "--object-size", "50"], &input)["sizes_guessed"], false);
}
