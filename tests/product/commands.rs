//! Each command's output, and the event rules as they reach it.

use serde_json::json;

use crate::support::{
    Background, Folder, assert_fails, column, free_port, json, looping, mrctop, run, scrape, stdout, wait_until,
};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/assets/sample.csv");

#[test]
fn the_json_report_has_the_promised_fields() {
    let report = json(&["-", "--sizes", "900,1008", "--cache-size", "900"], looping(10, 100) + "set a 5\ndel a\n");
    let counts = ["events", "reads", "writes", "deletes", "rejected", "dropped"].map(|field| report[field].clone());
    assert_eq!(counts, [102, 100, 1, 1, 0, 0]);
    assert_eq!((&report["unit"], &report["sample_rate"]), (&json!("bytes"), &json!(1.0)));
    assert_eq!(report["working_set"], json!({"objects": 11, "size": 1005}));
    assert!(report["memory"]["rss_high_water"].as_u64() > Some(1 << 20));
    let curves = report["curves"].as_array().unwrap();
    let names: Vec<_> =
        curves.iter().map(|curve| format!("{}/{}", curve["engine"], curve["policy"]).replace('"', "")).collect();
    assert_eq!(names, ["kosmo/lru", "kosmo/lfu", "kosmo/fifo", "kosmo/2q", "kosmo/s3fifo", "rar-cm/lru"]);
    assert_eq!(column(&curves[0], "miss_ratio"), [1.0, 0.1]);
    assert_eq!(curves[0]["eviction_records"], 10);
    assert_eq!(report["advice"]["miss_ratio"], 1.0);
    assert_eq!(json(&["-"], "set a 5\n")["curves"][0]["points"][0]["miss_ratio"], json!(null));
}

#[test]
fn the_event_rules_hold_in_every_engine_that_claims_them() {
    let cases: [(&str, &[&str], f64); 9] = [
        ("0,get,a,0,\n0,set,a,60,\n0,get,a,0,\n", &[], 0.5),
        ("0,set,a,60,\n0,get,a,60,\n", &[], 0.0),
        ("0,set,a,60,\n0,get,a,60,\n", &["--writes", "count"], 0.5),
        ("0,set,a,60,\n0,get,a,60,\n", &["--writes", "ignore"], 1.0),
        ("0,set,a,40,\n0,set,b,40,\n0,del,b,,\n0,set,c,40,\n0,get,a,,\n0,get,b,,\n", &[], 0.5),
        ("0,set,a,40,5\n4,get,a,,\n6,get,a,,\n10,get,a,,\n12,get,a,,\n", &[], 0.5),
        ("0,set,a,40,\n0,get,huge,500,\n0,get,huge,500,\n0,get,a,,\n0,get,a,,\n", &[], 0.5),
        ("0,set,a,40,\n0,set,b,40,\n0,set,b,90,\n0,get,b,,\n0,get,a,,\n", &[], 0.5),
        ("9,set,a,40,5\n2,get,a,,\n15,get,a,,\n", &[], 0.5),
    ];
    for (rows, flags, expected) in cases {
        let arguments = [&["-", "--sizes", "96", "--policy", "lru", "--engine", "kosmo,minisim,exact"], flags].concat();
        for curve in json(&arguments, format!("time,op,key,size,ttl\n{rows}"))["curves"].as_array().unwrap() {
            assert_eq!(column(curve, "miss_ratio"), [expected], "{} on {rows}", curve["engine"]);
        }
    }
}

#[test]
fn ratios_come_by_requests_bytes_and_cost() {
    let report = json(
        &["-", "--sizes", "1000", "--policy", "lru,scp,landlord"],
        "key,size,cost\na,10,8\nb,70,1\na,10,8\na,10,8\n",
    );
    for curve in report["curves"].as_array().unwrap() {
        assert_eq!(
            ["miss_ratio", "byte_miss_ratio", "cost_ratio"].map(|field| column(curve, field)[0]),
            [0.5, 0.8, 0.36]
        );
    }
}

#[test]
fn wrong_usage_exits_2_and_names_the_cure() {
    assert_fails(run(&["report", SAMPLE, "--policy", "sieve", "--engine", "kosmo"], ""), 2, "use --engine minisim");
    assert_fails(run(&["report", SAMPLE, "--policy", "best"], ""), 2, "there are lru");
    assert_fails(run(&["report", SAMPLE, "--sample-rate", "2"], ""), 2, "sample rate");
    assert_fails(run(&["report", "-", "--cache-size", "1GB"], "a\nb\n"), 2, "--object-size");
    assert!(stdout(run(&["report", SAMPLE, "--policy", "sieve"], "")).contains("sieve (minisim)"));
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn a_window_follows_the_demos_change_of_phase_while_the_whole_run_lags() {
    // The phase changes at 60 s, and the loop outgrows 16 MiB. This is the first 75 s.
    let trace = stdout(run(&["send", "demo", "-"], ""));
    let miss_ratios = |seconds: usize| {
        let end = trace.match_indices('\n').nth(seconds * 10_000).unwrap().0;
        let report =
            json(&["-", "--window", "15s", "--sizes", "16MiB", "--policy", "lru", "--engine", "kosmo"], &trace[..=end]);
        ["curves", "curves_since_start"].map(|field| column(&report[field][0], "miss_ratio")[0])
    };
    let ([before, _], [recent, whole], [settled, _]) = (miss_ratios(59), miss_ratios(75), miss_ratios(119));
    assert!(settled - before > 0.3, "{before} to {settled}");
    assert!((recent - settled).abs() < 0.02 && settled - whole > 0.2, "{recent} and {whole} against {settled}");
}

#[test]
fn max_size_keeps_the_sample_from_thinning_for_ever() {
    let churn: String = (0..120_000).map(|step| format!("{}\n", step / 1000 * 300 + step % 300)).collect();
    let report = |flags: &[&str]| json(&[&["-", "--sample", "4096", "--sizes", "512"], flags].concat(), &churn);
    let (unbounded, bounded) = (report(&[]), report(&["--max-size", "1024"]));
    assert!(unbounded["sample_rate"].as_f64().unwrap() < 0.2);
    assert_eq!((&bounded["sample_rate"], column(&bounded["curves"][0], "miss_ratio")), (&json!(1.0), vec![0.3]));
}

#[test]
fn compare_measures_errors_and_inclusion() {
    let report = json(
        &["compare", "-", "--sizes", "3,4", "--policy", "lru,lfu", "--engine", "kosmo,aet"],
        "a\nb\nc\nd\na\nd\nb\ne\nf\ne\n",
    );
    let row = |engine: &str, policy: &str| {
        let rows = report["comparison"].as_array().unwrap();
        rows.iter().find(|row| row["engine"] == engine && row["policy"] == policy).unwrap().clone()
    };
    assert_eq!(
        (&row("kosmo", "lfu")["worst_error"], &row("kosmo", "lfu")["inclusion_violations"]),
        (&json!(0.0), &json!(0.1))
    );
    assert_eq!(row("exact", "lru")["inclusion_violations"], 0.0);
    assert!(row("aet", "lru")["mean_error"].as_f64() > Some(0.0));
}

#[test]
fn each_kind_of_plot_has_the_same_curves_and_labels() {
    let folder = Folder::new();
    let [svg, png, pdf] = ["a.svg", "a.png", "a.pdf"].map(|name| {
        stdout(run(&["report", SAMPLE, "--engine", "kosmo", "--policy", "lru,fifo", "--plot", &folder.path(name)], ""));
        std::fs::read(folder.path(name)).unwrap()
    });
    let (svg, pdf) = (String::from_utf8(svg).unwrap(), String::from_utf8_lossy(&pdf));
    let png = tiny_skia::Pixmap::decode_png(&png).unwrap();
    let pixel = |x: f32, y: f32| png.pixel((2.0 * x) as u32, (2.0 * y) as u32).unwrap();
    let attribute = |line: &str, name: &str| {
        line.split(&format!(" {name}=\"")).nth(1).unwrap().split('"').next().unwrap().to_owned()
    };
    assert!(pdf.starts_with("%PDF") && pdf.trim_end().ends_with("%%EOF"));

    let lines: Vec<_> = svg.lines().filter(|line| line.starts_with("<polyline")).collect();
    assert_eq!(pdf.lines().filter(|&line| line == "S").count(), lines.len());
    let curves: Vec<_> = lines.iter().filter(|line| line.matches(',').count() > 50).collect();
    assert_eq!(curves.len(), 2);
    for curve in curves {
        let points: Vec<(f32, f32)> =
            (attribute(curve, "points").split(' ').map(|point| point.split_once(',').unwrap()))
                .map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()))
                .collect();
        let (first, last) = (points[0], points[points.len() - 1]);
        assert!(first.0 < last.0 && first.1 < last.1, "misses fall as the size grows");
        let in_colour = points.iter().filter(|&&(x, y)| pixel(x, y).red().abs_diff(pixel(x, y).blue()) > 30).count();
        assert!(2 * in_colour > points.len(), "{in_colour} of {} points are drawn", points.len());
    }

    for policy in ["lru", "fifo"] {
        assert!(pdf.contains(&format!("({policy}) Tj")), "{policy}");
        let label = svg.lines().find(|line| line.ends_with(&format!(">{policy}</text>"))).unwrap();
        let [x, y] = ["x", "y"].map(|name| attribute(label, name).parse::<f32>().unwrap());
        let inked = |up: std::ops::Range<i16>| {
            let places = up.flat_map(|up| (0..24_i16).map(move |right| (f32::from(right) / 2.0, f32::from(up) / 2.0)));
            places.filter(|(right, up)| pixel(x + right, y - up).green() < 200).count()
        };
        assert!(inked(0..16) > 40 && inked(-8..-2) == 0, "{policy} stands on its baseline");
    }
}

#[test]
fn the_csv_the_table_and_the_plot_have_bands_and_warm_figures() {
    let (folder, trace) = (Folder::new(), looping(10, 1000));
    let flags = ["report", "-", "--policy", "lru", "--sizes", "1024"];
    let csv = stdout(run(&[&flags[..], &["--output", "csv"]].concat(), &trace));
    assert!(csv.lines().next().unwrap().ends_with(",resolved,low,high,warm_miss_ratio,warm_low,warm_high"));
    assert!(csv.lines().nth(1).unwrap().ends_with(",true,0.010000,0.010000,0.000000,0.000000,0.010000"), "{csv}");
    let table = stdout(run(&["report", SAMPLE, "--sample", "300", "--full", "--plot", &folder.path("a.svg")], ""));
    assert!(table.contains("of a running cache, with 95% bands") && table.contains("% ±"), "{table}");
    let svg = std::fs::read_to_string(folder.path("a.svg")).unwrap();
    let bands = svg.lines().filter(|line| line.starts_with("<polygon") && line.matches(',').count() > 50);
    assert!(bands.count() == 5 && svg.contains(">95% band<"), "sampled LFU has none");
}

#[test]
fn reports_and_plots_give_the_answer_then_half_now_and_twice_then_the_curves() {
    let folder = Folder::new();
    let rows: String = (0..20_000).map(|read| format!("{},k{},100\n", 1_700_000_000 + read / 100, read % 50)).collect();
    let (trace, plot) = (folder.append("a<b.csv", "time,key,size\n".to_owned() + &rows), folder.path("a.svg"));
    let table = stdout(run(&["report", &trace, "--cache-size", "4KiB", "--full", "--plot", &plot], ""));
    let assert_order = |text: &str, parts: &[&str]| {
        let places: Vec<_> =
            parts.iter().map(|part| text.find(part).unwrap_or_else(|| panic!("{part}: {text}"))).collect();
        assert!(places.is_sorted(), "{text}");
    };
    let (sizes, period) = (["half: 2 KiB", "now: 4 KiB", "twice: 8 KiB"], "2023-11-14 22:13:20 to 22:16:39 UTC");
    assert!(
        table.starts_with("100.0% of reads miss: 99.8 evicted, 0.2 new.\nAt 4 KiB, a running lru cache misses 100.0%"),
        "{table}"
    );
    assert_order(&table, &[&sizes[..], &["with 95% bands", period]].concat());
    let svg = std::fs::read_to_string(plot).unwrap();
    assert_order(&svg, &[&["a&lt;b.csv", period, "At 4 KiB now"], &sizes[..], &["cache size (log scale)"]].concat());
    assert_eq!(svg.matches(">now: 4 KiB<").count(), 2, "the table and the chart");
}

#[test]
fn a_mistyped_name_gets_the_nearest_right_one() {
    let (csv, json) = ("when,object_id,bytes\n1,a,5\n2,b,5\n", "{\"path\":\"a\"}\n");
    for (flag, typed, input, status, meant) in [
        ("--policy", "s3-fifi", csv, 2, "s3fifo"),
        ("--engine", "cosmo", csv, 2, "kosmo"),
        ("--format", "jsnol", csv, 2, "jsonl"),
        ("--columns", "kye=2", csv, 2, "key"),
        ("--columns", "key=objcet_id", csv, 1, "object_id"),
        ("--columns", "key=object_id,size=byts", csv, 1, "bytes"),
        ("--columns", "key=pth", json, 1, "path"),
    ] {
        assert_fails(run(&["report", "-", flag, typed], input), status, &format!("did you mean {meant}?"));
    }
}

#[test]
fn the_artifacts_three_tools_work_together() {
    let folder = Folder::new();
    let record = |step: u64| {
        [
            &step.to_le_bytes()[..],
            &[u8::from(step.is_multiple_of(7))],
            &(step * step % 401).to_le_bytes(),
            &[10, 0, 0, 0, 0, 0, 0, 0],
        ]
        .concat()
    };
    let (trace, truth) =
        (folder.append("trace.bin", (1..3000).flat_map(record).collect::<Vec<_>>()), folder.path("truth.csv"));
    assert_eq!(stdout(run(&["wss", "-p", &trace], "")), "WSS: 2010\n");
    stdout(run(&["accurate", "-p", &trace, "-w", "2010", "-e", "2q-0.25-0.5", "--output-path", &truth], ""));
    let lines = stdout(run(
        &["mrc", "-p", &trace, "-w", "2010", "-m", "2q-0.25-0.5", "-a", &truth, "-o", &folder.path("mrc.pdf")],
        "",
    ));
    assert!(["MAE: 0.000000\n", "Throughput: ", "Memory usage: "].iter().all(|start| lines.contains(start)), "{lines}");
}

#[test]
fn allocate_reaches_the_one_cliff_that_the_budget_allows() {
    let folder = Folder::new();
    let (large, small) = (folder.append("large", looping(900, 90_000)), folder.append("small", looping(300, 3000)));
    let report = json(&["allocate", "--budget", "100000", "--min", "5000", &small, &large], "");
    let [first, second] = [0, 1].map(|index| &report["tenants"][index]);
    assert_eq!((&first["name"], &first["reads"], &first["miss_ratio"]), (&json!(small), &json!(3000), &json!(1.0)));
    assert!(first["size"].as_u64() >= Some(5000) && second["size"].as_u64() >= Some(90_000));
    assert!(report["saving"]["even"].as_f64() > Some(0.95));
}

#[test]
fn allocate_clears_a_cliff_that_rar_cm_places_a_little_early() {
    let report = json(&["allocate", "demo", "--budget", "24MiB", "--aim", "cost"], "");
    let looping = report["tenants"].as_array().unwrap().iter().find(|tenant| tenant["name"] == "reports").unwrap();
    assert!(looping["size"].as_u64() >= Some(5000 * 4096), "{looping}");
}

#[test]
fn a_sources_sample_does_not_depend_on_its_name() {
    let folder = Folder::new();
    let [first, second] = ["first", "second"].map(|name| {
        let report = json(&[&folder.append(name, looping(5000, 10_000)), "--by", "source", "--sample", "500"], "");
        report["tenants"][0]["working_set"].clone()
    });
    assert!(first == second && first["objects"] != 5000, "{first} and {second}");
}

#[test]
fn the_lightest_tenants_share_a_row_and_a_late_heavy_one_gets_its_own() {
    let light = (0..1000).map(|tenant| format!("get light{tenant}:key\n"));
    let trace: String = light.chain((0..5000).map(|step| format!("get heavy:{}\n", step % 10))).collect();
    let report = json(&["-", "--by", "prefix"], trace);
    let tenants = report["tenants"].as_array().unwrap();
    assert_eq!((tenants.len(), &tenants[128]["name"]), (129, &json!("(others)")));
    assert_eq!(tenants.iter().map(|tenant| tenant["reads"].as_u64().unwrap()).sum::<u64>(), 6000);
    assert!(tenants.iter().any(|tenant| tenant["name"] == "heavy" && tenant["reads"].as_u64() > Some(4990)));
}

#[test]
fn a_flush_empties_only_the_tenants_that_it_is_for() {
    let line = |database: u32, command: &str| format!("1700000000.000000 [{database} 127.0.0.1:5000] {command}\n");
    let reads: String = (0..100).map(|step| line(step % 2, &format!("\"GET\" \"key{}\"", step / 2 % 10))).collect();
    let trace = format!("{reads}{}{reads}{}{reads}", line(1, "\"FLUSHDB\""), line(0, "\"FLUSHALL\""));
    let report = json(&["-", "--by", "tenant", "--sizes", "100"], trace);
    let misses =
        |place: usize| 150.0 * report["tenants"][place]["curves"][0]["points"][0]["miss_ratio"].as_f64().unwrap();
    assert_eq!([misses(0).round(), misses(1).round()], [20.0, 30.0]);
}

#[test]
fn send_copies_a_trace_as_it_is() {
    let folder = Folder::new();
    stdout(run(&["send", SAMPLE, &folder.path("copy"), "--rate", "50000"], ""));
    assert!(std::fs::read(folder.path("copy")).unwrap() == std::fs::read(SAMPLE).unwrap());
    assert_fails(run(&["send", &folder.path("copy"), &folder.path("copy")], ""), 2, "itself");
}

#[test]
fn metrics_are_served_without_the_screen() {
    let (folder, port) = (Folder::new(), free_port());
    let file = folder.append("trace", looping(10, 1000));
    let scrape = || scrape(port, "application/openmetrics-text");
    let exporter = Background::start(&mut mrctop(&[&file, "--metrics", &port.to_string(), "--output", "json"]));
    wait_until(scrape, || scrape().contains("mrctop_events_total{op=\"read\"} 1000\n"));
    let reply = scrape();
    assert!(
        reply.contains("mrctop_miss_ratio{engine=\"kosmo\",policy=\"lru\",size=\"1024\"} 0.01\n")
            && reply.ends_with("# EOF\n")
    );
    for (name, value) in
        [("miss_ratio_low", 0.01), ("miss_ratio_high", 0.01), ("warm_miss_ratio", 0.0), ("warm_miss_ratio_high", 0.01)]
    {
        assert!(
            reply.contains(&format!("mrctop_{name}{{engine=\"kosmo\",policy=\"lru\",size=\"1024\"}} {value}\n")),
            "{name}"
        );
    }
    assert_eq!(exporter.report()["reads"], 1000);
}

#[test]
fn the_man_page_and_completions_know_the_flags() {
    assert!(stdout(run(&["man"], "")).contains("cache\\-size"));
    assert!(stdout(run(&["completions", "bash"], "")).contains("--cache-size"));
}

#[test]
fn a_host_and_port_is_pointed_to_its_url_and_turns_need_a_server() {
    for (argument, url) in [("cache1:6379", "redis://cache1:6379"), ("[::1]:11211", "memcached://[::1]:11211")] {
        assert_fails(run(&[argument], ""), 2, url);
    }
    assert_fails(run(&["demo", "--stream", "2m/1h"], ""), 2, "need every source to be a server");
    assert_fails(run(&["redis://127.0.0.1:1", "--stream", "1h/2m"], ""), 2, "as in 2m/1h");
}
