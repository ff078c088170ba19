//! Recordings that earlier releases made. Every release must open them and add to them, so these files are never made
//! anew. A new version of the format gets new files beside them.

use super::*;

/// The first is of a generated log with verdicts, tenants and TTLs. The second is of a Redis that was resized.
pub const FILES: [(&str, &[u8]); 2] = [
    ("log", include_bytes!("../../recordings/v1-log.mrc")),
    ("redis", include_bytes!("../../recordings/v1-redis.mrc")),
];

#[track_caller]
fn assert_figures(report: &Value, figures: &[(&str, f64)]) {
    for &(pointer, expected) in figures {
        let found = number(report.pointer(pointer).unwrap_or(&Value::Null));
        assert!((found - expected).abs() < 0.0005, "{pointer} is {found}");
    }
}

#[test]
fn a_logs_recording_of_version_1_opens_whole_and_is_added_to() {
    let folder = Folder::new();
    let path = folder.append(FILES[0].0, FILES[0].1);
    let report = json(&["report", &path, "--sizes", "50000"], "");
    assert_figures(
        &report,
        &[
            ("/reads", 24_000.0),
            ("/advice/cache_size", 100_000.0),
            ("/advice/miss_ratio", 0.4169),
            ("/advice/worst_hour/warm/low", 0.4459),
            ("/server/miss_ratio", 0.4277),
            ("/curves/0/points/0/miss_ratio", 0.5631),
            ("/curves/1/points/0/miss_ratio", 0.5940),
            ("/causes/expired", 0.0807),
            ("/families/0/miss_share", 0.0926),
            ("/families/0/unread_share", 0.2531),
            ("/tenants/1/reads", 16_817.0),
        ],
    );
    assert_eq!(json(&["diff", &path, "--at", "01:00"], "")["families"][0]["pattern"], "feed:*");
    stdout(run(&["report", "-", "--record", &path], csv(&[Read { time: 9_000_000, ..SHOP[0] }])));
    assert_eq!(json(&["report", &path], "")["reads"], 24_001);
}

#[test]
fn a_servers_recording_of_version_1_opens_whole() {
    let folder = Folder::new();
    let report = json(&["report", &folder.append(FILES[1].0, FILES[1].1), "--sizes", "3000000"], "");
    assert_figures(
        &report,
        &[
            ("/reads", 33_500.0),
            ("/server/miss_ratio", 0.2918),
            ("/server/predicted_miss_ratio", 0.2842),
            ("/server/limit", 8_388_608.0),
            ("/server/data", 7_400_296.0),
            ("/server/evictions", 12_590.0),
            ("/curves/0/points/0/miss_ratio", 0.4880),
            ("/curves/1/points/0/miss_ratio", 0.4603),
            ("/causes/first_touch", 0.2773),
        ],
    );
    assert_eq!(report["disruptions"][0]["text"], "the limit went from 6 MiB to 8 MiB");
}
