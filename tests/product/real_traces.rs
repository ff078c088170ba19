//! Public traces and captures from real servers. docs/performance.md says where they come from.

use serde_json::Value;

use crate::support::{column, json, outside_data};

const TRACES: [(&str, u64, u64); 9] = [
    ("oltp.lis.xz", 914_145, 186_880),
    ("p3.lis.xz", 3_912_296, 762_543),
    ("orm-busy.txt.xz", 5_000_000, 76_349),
    ("web12.txt.xz", 95_607, 13_756),
    ("w106.txt.xz", 5_292_456, 275_171),
    ("twitter.csv.xz", 1_000_000, 143_542),
    ("cdn.txt.xz", 66_987, 36_815),
    ("multi2.txt.gz", 26_311, 5_684),
    ("loop.txt.gz", 505_500, 1_011),
];

fn report(file: &str, flags: &[&str]) -> Value {
    json(&[&["report", &outside_data(file), "--policy", "lru"], flags].concat(), "")
}

fn counts(report: &Value) -> [u64; 5] {
    ["reads", "writes", "deletes", "rejected", "dropped"].map(|field| report[field].as_u64().unwrap())
}

#[test]
#[ignore = "needs the real traces"]
fn each_trace_opens_with_no_flags_and_gives_its_counts() {
    for (file, reads, objects) in TRACES {
        let report = report(&format!("traces/{file}"), &["--engine", "aet", "--sample", "off"]);
        assert_eq!(
            (counts(&report), &report["working_set"]["objects"]),
            ([reads, 0, 0, 0, 0], &objects.into()),
            "{file}"
        );
    }
    for (ending, reads) in [("csv", 1424), ("vscsi", 1424), ("txt", 10_000), ("oracleGeneral.bin", 10_000)] {
        let report = report(&format!("samples/cloudphysics.{ending}"), &["--block-size", "off"]);
        assert_eq!(
            (counts(&report), &report["working_set"]["objects"]),
            ([reads, 10_000 - reads, 0, 0, 0], &5581.into())
        );
    }
}

#[test]
#[ignore = "needs the real traces"]
fn captures_give_the_servers_counts_as_far_as_the_logs_allow() {
    let redis = report("samples/redis-monitor.log", &["--by", "tenant"]);
    assert_eq!(counts(&redis), [137, 48, 5, 0, 0]);
    assert_eq!([0, 1, 2].map(|index| redis["tenants"][index]["reads"].clone()), [108, 20, 9]);
    // Of 198 reads 26 were skipped, and this version logs 4 deletes and 3 other lookups as reads.
    assert_eq!(counts(&report("samples/memcached-watch.log", &[])), [198 - 26 + 4 + 3, 28, 0, 0, 26]);
}

#[test]
#[ignore = "needs the real traces"]
fn lru_has_cliffs_where_the_true_curves_do_and_noise_makes_none() {
    let cliffs = |file: &str, flags: &[&str]| {
        let report = report(&format!("traces/{file}"), flags);
        [0, 1].map(|curve| report["curves"][curve]["cliffs"].as_array().unwrap().len())
    };
    assert_eq!(cliffs("loop.txt.gz", &[]), [1, 1]);
    assert!(cliffs("multi2.txt.gz", &[]).iter().all(|count| (2..=6).contains(count)));
    for seed in ["0", "1", "2", "3", "4", "5"] {
        for sample in ["auto", "1024"] {
            assert_eq!(cliffs("twitter.csv.xz", &["--seed", seed, "--sample", sample]), [0, 0], "{seed} {sample}");
            assert_eq!(cliffs("oltp.lis.xz", &["--seed", seed, "--sample", sample]), [0, 0], "{seed} {sample}");
        }
    }
}

/// The fewest misses of any split, from each tenant's misses at each number of steps.
fn best_split(tenants: &[Vec<f64>]) -> f64 {
    let steps = tenants[0].len();
    let with = |others: Vec<f64>, misses: &Vec<f64>| {
        (0..steps)
            .map(|all| (0..=all).map(|own| misses[own] + others[all - own]).fold(f64::INFINITY, f64::min))
            .collect()
    };
    tenants.iter().fold(vec![0.0; steps], with)[steps - 1]
}

#[test]
#[ignore = "needs the real traces"]
fn s3fifo_is_named_on_twitter_though_its_warm_band_overlaps_that_of_lru() {
    for seed in ["0", "1", "2"] {
        let flags = [&*outside_data("traces/twitter.csv.xz"), "--cache-size", "4MiB", "--seed", seed];
        let advice = &json(&flags, "")["advice"];
        assert_eq!(advice["better_policy"]["policy"], "s3fifo", "{advice}");
        assert!(advice["better_policy"]["warm"]["high"].as_f64().unwrap() > advice["warm"]["low"].as_f64().unwrap());
    }
}

mod long {
    use super::*;

    #[test]
    #[ignore = "needs the real traces"]
    fn true_curves_confirm_the_recommended_split() {
        const STEPS: u64 = 500;
        let paths = TRACES.map(|trace| outside_data(&format!("traces/{}", trace.0)));
        let paths = paths.each_ref().map(String::as_str);
        let listed = |sizes: &[u64]| sizes.iter().map(u64::to_string).collect::<Vec<_>>().join(",");
        let budgets: [u64; 3] = [100 << 20, 500 << 20, 2000 << 20];
        let splits = budgets.map(|budget| {
            json(&[&["allocate", "--object-size", "4096", "--budget", &budget.to_string()], &paths[..]].concat(), "")
        });
        let misses = |tenant: usize, flags: &[&str], sizes: &[u64]| -> Vec<f64> {
            let sizes = listed(sizes);
            let report = json(
                &[&[paths[tenant], "--policy", "lru", "--object-size", "4096", "--sizes", &sizes], flags].concat(),
                "",
            );
            column(&report["curves"][0], "miss_ratio").iter().map(|ratio| ratio * TRACES[tenant].1 as f64).collect()
        };
        // `exact` simulates the recommended and the even split. The search for the best needs 1,500
        // sizes of each trace, which unsampled stack distances give in one pass.
        let grid: Vec<_> =
            budgets.iter().flat_map(|budget| (0..=STEPS).map(move |step| budget * step / STEPS)).collect();
        let (mut simulated, mut curves) = (Vec::new(), Vec::new());
        for tenant in 0..TRACES.len() {
            let recommended = splits.each_ref().map(|split| split["tenants"][tenant]["size"].as_u64().unwrap());
            simulated.push(misses(
                tenant,
                &["--engine", "exact"],
                &[recommended, budgets.map(|budget| budget / 9)].concat(),
            ));
            curves.push(misses(tenant, &["--engine", "olken", "--sample", "off"], &grid));
        }
        for (index, budget) in budgets.iter().enumerate() {
            let [recommended, even] =
                [index, index + 3].map(|place| simulated.iter().map(|misses| misses[place]).sum::<f64>());
            let best = best_split(
                &curves
                    .iter()
                    .map(|curve| curve.chunks(STEPS as usize + 1).nth(index).unwrap().to_vec())
                    .collect::<Vec<_>>(),
            );
            println!(
                "{} MiB: {:+.2}% over the best split, {:.1}% under an even one",
                budget >> 20,
                100.0 * (recommended / best - 1.0),
                100.0 * (1.0 - recommended / even)
            );
            assert!(recommended <= 1.01 * best);
        }
    }
}
