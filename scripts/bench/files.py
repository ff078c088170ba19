"""Speed and memory on finished traces."""

import subprocess
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import numpy as np
from common import BINARY, MIB, SCORE, packed_traces, run, show, side_by_side

RECORD = np.dtype([("time", "<u8"), ("op", "u1"), ("key", "<u8"), ("size", "<u4"), ("ttl", "<u4")])


def scores() -> None:
    cases = [
        ("five policies and RAR-CM, yardsticks", "speed", "", 3),
        ("RAR-CM alone, yardsticks", "speed", "--engine rar-cm --policy lru", 0.4),
        ("five policies and RAR-CM, MiB", "memory", "", 24),
        ("FIFO with 2,048 objects, MiB", "memory", "--engine kosmo --policy fifo --sample 2048", 8),
    ]
    for name, measure, flags, limit in cases:
        command = [*SCORE, measure, "--binary", BINARY, "--", *flags.split()]
        last_line = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()[-1]
        show(name, float(last_line.split()[1]), at_most=limit)


def paper() -> None:
    traces = packed_traces()
    for policy in ["lru", "fifo", "lfu"]:
        flags = ["--policy", policy, "--sample", "2048", "--sample-rate", "0.1", "--engine"]
        ratios = []
        for trace in [traces["oltp"], traces["w106"]]:
            (tuned,) = side_by_side(partial(run, trace, *flags, "kosmo"))
            (printed,) = side_by_side(partial(run, trace, *flags, "kosmo-paper"), rounds=1)
            ratios.append(printed / tuned)
        show(f"kosmo over kosmo-paper, {policy}, times as fast", geometric_mean(ratios), at_least=100)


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
        reading, big_time, small_time = side_by_side(partial(read_through, big), partial(run, big), partial(run, small))
        big_memory, small_memory = (run(path)["memory"]["rss_high_water"] for path in (big, small))
    show("50 M events, seconds", big_time)
    show("50 M events, over the time to read them", big_time / reading, at_most=5)
    show("ten times the events and keys, time", big_time / small_time, at_most=10)
    show("ten times the events and keys, memory", big_memory / small_memory, at_most=1.2)


def tenants() -> None:
    keys = (np.random.default_rng(1).random(5_000_000) ** 3 * 2_000_000).astype(int).tolist()
    with TemporaryDirectory() as folder:
        paths = {count: Path(folder, str(count)) for count in (1, 64)}
        for count, path in paths.items():
            path.write_text("".join(f"get t{key % count:02}:{key} 1000\n" for key in keys))
        for command in (["report"], ["allocate", "--budget", "256MiB"]):
            one, many = side_by_side(*(partial(run, *command, path, "--by", "prefix") for path in paths.values()))
            show(f"{command[0]}: 64 tenants over one, time", many / one, at_most=2)
        show("64 tenants, MiB", run(paths[64], "--by", "prefix")["memory"]["rss_high_water"] / MIB, at_most=96)
        solved = run("allocate", "--budget", "256MiB", paths[64], "--by", "prefix")
        show("solving for 64 tenants, ms", 1000 * solved["solve_seconds"], at_most=50)
