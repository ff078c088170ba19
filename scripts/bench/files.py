"""Speed and memory on finished traces."""

import subprocess
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean
from tempfile import TemporaryDirectory

import numpy as np

from common import MIB, SCORE, packed_traces, run, side_by_side, subject
from figures import ERROR_IN_POINTS, MEMORY, MILLISECONDS, RATE, TIME, show

RECORD = np.dtype([("time", "<u8"), ("op", "u1"), ("key", "<u8"), ("size", "<u4"), ("ttl", "<u4")])
ORACLE_GENERAL = np.dtype([("time", "<u4"), ("key", "<u8"), ("size", "<u4"), ("next", "<i8")])

# The generated objects' mean size is 550 bytes, so a cache of this size holds 500,000 of them.
LARGE_CACHE = 275_000_000


def scores() -> None:
    cases = [
        ("five policies and RAR-CM, yardsticks", "speed", "", TIME),
        ("RAR-CM alone, yardsticks", "speed", "--engine rar-cm --policy lru", TIME),
        ("five policies and RAR-CM, MiB", "memory", "", MEMORY),
        ("FIFO with 2,048 objects, MiB", "memory", "--engine kosmo --policy fifo --sample 2048", MEMORY),
    ]
    for name, measure, flags, kind in cases:
        command = [*SCORE, measure, "--binary", subject.binary, "--", *flags.split()]
        last_line = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()[-1]
        show(name, float(last_line.split()[1]), kind)


def paper() -> None:
    traces = packed_traces()
    for policy in ["lru", "fifo", "lfu"]:
        flags = ["--policy", policy, "--sample", "2048", "--sample-rate", "0.1", "--engine"]
        ratios = []
        for trace in [traces["oltp"], traces["w106"]]:
            (tuned,) = side_by_side(partial(run, trace, *flags, "kosmo"))
            (printed,) = side_by_side(partial(run, trace, *flags, "kosmo-paper"), rounds=1)
            ratios.append(printed / tuned)
        show(f"kosmo over kosmo-paper, {policy}, times as fast", geometric_mean(ratios), RATE)


def generate(path: Path, events: int, keys: int) -> Path:
    """Skewed reads in the Kosmo format."""
    random, step = np.random.default_rng(1), 1_000_000
    with path.open("wb") as file:
        for start in range(0, events, step):
            records = np.zeros(step, RECORD)
            records["time"] = np.arange(start, start + step) // 10_000 + 1
            records["key"] = random.random(step) ** 3 * keys
            records["size"] = 100 + records["key"] % 900
            file.write(records.tobytes())
    return path


def read_through(path: Path) -> None:
    buffer = bytearray(128 << 10)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def large() -> None:
    with TemporaryDirectory() as folder:
        small = generate(Path(folder, "small"), 5_000_000, 1_000_000)
        big = generate(Path(folder, "big"), 50_000_000, 10_000_000)
        works = partial(run, big), partial(run, big, "--cache-size", str(LARGE_CACHE)), partial(run, small)
        reading, big_time, asked_time, small_time = side_by_side(partial(read_through, big), *works, rounds=3)
        big_memory, small_memory = (run(path)["memory"]["rss_high_water"] for path in (big, small))
    show("50 M events, seconds", big_time, TIME)
    show("50 M events, over the time to read them", big_time / reading, TIME)
    show("  with a --cache-size of 500,000 objects, over the time to read them", asked_time / reading, TIME)
    show("  the second over the first", asked_time / big_time, TIME)
    show("ten times the events and keys, time", big_time / small_time)
    show("ten times the events and keys, memory", big_memory / small_memory)
    show("50 M events, peak MiB", big_memory / MIB, MEMORY)


def large_error() -> None:
    """Holds the sample that a cache of 500,000 objects gets against libcachesim's simulations of every key."""
    import libcachesim as peer

    sizes = [round(LARGE_CACHE * 2 ** (step / 2)) for step in range(-2, 3)]
    with TemporaryDirectory() as folder:
        trace, copy = generate(Path(folder, "big"), 50_000_000, 10_000_000), Path(folder, "big.oracleGeneral")
        with copy.open("wb") as file:
            for records in np.array_split(np.memmap(trace, RECORD, "r"), 50):
                converted = np.zeros(len(records), ORACLE_GENERAL)
                for field in ("time", "key", "size"):
                    converted[field] = records[field]
                file.write(converted.tobytes())
        flags = ["--cache-size", str(LARGE_CACHE), "--sizes", ",".join(map(str, sizes))]
        # `--sizes` would ask about its smallest size too. A recording is sampled for the cache's size alone.
        reports = []
        for seed in range(3):
            recording = Path(folder, f"{seed}.mrc")
            run(trace, *flags[:2], "--seed", str(seed), "--record", recording)
            reports.append(run(recording, *flags))
        for policy, cache in ("lru", peer.LRU), ("s3fifo", peer.S3FIFO):
            reader = partial(peer.TraceReader, str(copy), peer.TraceType.ORACLE_GENERAL_TRACE)
            truths = [cache(each, hashpower=22).process_trace(reader())[0] for each in sizes]
            curves = [next(curve for curve in report["curves"] if curve["policy"] == policy) for report in reports]
            pairs = [pair for curve in curves for pair in zip(curve["points"], truths, strict=True)]
            errors = [100 * abs(point["miss_ratio"] - truth) for point, truth in pairs]
            show(f"{policy}, from half to twice the size: mean error in points", mean(errors), ERROR_IN_POINTS)
            show("  the worst", max(errors), ERROR_IN_POINTS)
            show("  % of its bands that held", 100 * mean(each["low"] <= truth <= each["high"] for each, truth in pairs))


def sparse() -> None:
    """Reads 200,000 events that are spread over 35 days."""
    random = np.random.default_rng(1)
    times = np.sort(random.integers(0, 35 * 86_400, 200_000)) + 1_772_323_200
    keys = (random.random(len(times)) ** 3 * 20_000).astype(int)
    with TemporaryDirectory() as folder:
        path = Path(folder, "sparse.csv")
        path.write_text("time,key,size\n" + "".join(f"{time},page:{key},1000\n" for time, key in zip(times, keys)))
        whole, window = side_by_side(partial(run, path), partial(run, path, "--window", "5m"))
    show("--window 5m on a sparse trace, over no window", window / whole, TIME)


def all_policies() -> None:
    keys = (np.random.default_rng(1).random(100_000) ** 3 * 60_000).astype(int)
    with TemporaryDirectory() as folder:
        path = Path(folder, "trace.txt")
        path.write_text("".join(f"get page:{key} {500 + key % 2000}\n" for key in keys))
        default, every = side_by_side(partial(run, path), partial(run, path, "--policy", "all"), rounds=3)
        memory = run(path, "--policy", "all")["memory"]["rss_high_water"]
    show("--policy all on 100,000 events, over the default five", every / default, TIME)
    show("  its peak MiB", memory / MIB, MEMORY)


def tenants() -> None:
    keys = (np.random.default_rng(1).random(5_000_000) ** 3 * 2_000_000).astype(int).tolist()
    with TemporaryDirectory() as folder:
        paths = {count: Path(folder, str(count)) for count in (1, 64)}
        for count, path in paths.items():
            path.write_text("".join(f"get t{key % count:02}:{key} 1000\n" for key in keys))
        for command in (["report"], ["allocate", "--budget", "256MiB"]):
            one, many = side_by_side(*(partial(run, *command, path, "--by", "prefix") for path in paths.values()))
            show(f"{command[0]}: 64 tenants over one, time", many / one, TIME)
        show("64 tenants, MiB", run(paths[64], "--by", "prefix")["memory"]["rss_high_water"] / MIB, MEMORY)
        solved = run("allocate", "--budget", "256MiB", paths[64], "--by", "prefix")
        show("solving for 64 tenants, ms", 1000 * solved["solve_seconds"], MILLISECONDS)
