//! Each command that an error suggests for converting a file is run on that file.

use std::process::Command;

use crate::support::*;

const ROWS: &str = r#"[{"key":"a","size":10},{"key":"b","size":20},{"key":"a","size":10}]"#;

fn shell(folder: &Folder, command: &str) -> String {
    let command = command.replace("mrctop report -", &format!("{} report - --output json", binary()));
    stdout(Command::new("sh").args(["-c", &command]).current_dir(folder.path("")).output().unwrap())
}

/// Makes a file called FILE with one command, and returns the command that the error about it suggests.
fn suggestion(folder: &Folder, maker: &str, name: &str) -> String {
    folder.append("rows.json", ROWS);
    shell(folder, maker);
    assert_fails(run(&["report", &folder.path("FILE")], ""), 1, name).split('`').nth(1).unwrap().to_owned()
}

#[test]
#[ignore = "it needs jq"]
fn each_jq_filter_gives_records() {
    let many = "[range(2000) as $n | .[]]";
    let cases = [
        (".", 3),
        ("-c .", 3),
        (".[]", 3),
        ("'[.[].key]'", 3),
        ("-c '[.[] | [1741874700, .key, .size]]'", 3),
        ("'{count: 3, records: .}'", 3),
        (&format!("'{{\"the page\": {{items: {many}}}}}'"), 6000),
        (&format!("-c '{{records: {many}}}'"), 6000),
        ("-c '{records: .}, {records: .}'", 6),
    ];
    for (maker, reads) in cases {
        let folder = Folder::new();
        let filter = suggestion(&folder, &format!("jq {maker} rows.json > FILE"), "one JSON document");
        let report = json(&["report", "-"], shell(&folder, &format!("{filter} FILE")));
        assert_eq!([&report["reads"], &report["working_set"]["objects"]], [reads, 2], "{maker}: {filter}");
    }
}

#[test]
#[ignore = "it needs lz4, duckdb and pyarrow"]
fn each_foreign_format_is_named_and_converted() {
    let arrow = |writer| {
        format!(
            "python3 -c \"import json, pyarrow as p; t = p.Table.from_pylist(json.load(open('rows.json'))); \
             w = p.ipc.{writer}('FILE', t.schema); w.write(t); w.close()\""
        )
    };
    let cases = [
        ("jq -c '.[]' rows.json | lz4 > FILE".to_owned(), "lz4", None),
        ("duckdb -c \"COPY (FROM 'rows.json') TO 'FILE' (FORMAT parquet)\"".to_owned(), "Parquet", Some("trace.jsonl")),
        (arrow("new_file"), "an Arrow file", Some("trace.csv")),
        (arrow("new_stream"), "an Arrow stream", Some("trace.csv")),
    ];
    for (maker, name, converted) in cases {
        let folder = Folder::new();
        let printed = shell(&folder, &suggestion(&folder, &maker, name));
        let report = converted
            .map_or_else(|| serde_json::from_str(&printed).unwrap(), |file| json(&["report", &folder.path(file)], ""));
        assert_eq!([&report["reads"], &report["working_set"]["size"]], [3, 30], "{name}");
    }
}
