"""The library in a service: what recording costs, and the policies against the real moka and Caffeine."""

import os
import subprocess
from pathlib import Path
from statistics import mean

from common import ROOT, packed_traces, run
from figures import ERROR_IN_POINTS, show

# Of the working set.
SHARES = [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7]

CARGO_BENCH = ["cargo", "bench", "--quiet", "--no-default-features", "--bench"]

# Debian's libcaffeine-java, whose window is fixed.
OLD_CAFFEINE = "/usr/share/java/caffeine.jar"


def handle() -> None:
    """This measures the checkout's library and no binary, so a baseline cannot be held against it."""
    for line in subprocess.run([*CARGO_BENCH, "handle"], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines():
        name, value = line.decode().split("\t")
        show(name, float(value))


def hold_against(peer: list[str], policy: str) -> None:
    """`peer` takes a trace and sizes, and prints a miss ratio for each."""
    exact: list[float] = []
    sampled: list[float] = []
    held: list[bool] = []
    for name, trace in packed_traces().items():
        whole = run("report", trace, "--policy", "lru", "--engine", "olken", "--sample", "off")["working_set"]["size"]
        sizes = [str(int(share * whole)) for share in SHARES]
        real = subprocess.run([*peer, trace, *sizes], cwd=ROOT, capture_output=True, check=True).stdout.split()
        flags = ["report", str(trace), "--policy", policy, "--sizes", ",".join(sizes)]
        for errors, engine in (exact, ["--engine", "exact"]), (sampled, []):
            points = list(zip(run(*flags, *engine)["curves"][0]["points"], map(float, real), strict=True))
            errors.append(100 * mean(abs(point["miss_ratio"] - ratio) for point, ratio in points))
        # An unsampled band has no width, and the real cache's own hashes move it by about half a point.
        held += [point["low"] - 0.005 <= ratio <= point["high"] + 0.005 for point, ratio in points]
        print(f"  {name:<12}exact {exact[-1]:.2f}  sampled {sampled[-1]:.2f}", flush=True)
    show(f"{policy}, exact: mean error in points", mean(exact), ERROR_IN_POINTS)
    show("  with default sampling", mean(sampled), ERROR_IN_POINTS)
    show("  % of its bands within half a point of the real ratio", 100 * mean(held))


def moka() -> None:
    hold_against([*CARGO_BENCH, "moka", "--"], "tinylfu")


def caffeine() -> None:
    """CAFFEINE_JAR may name a version from 2.7 on, whose window adapts."""
    source = str(Path(__file__).with_name("RealCaffeine.java"))
    hold_against(["java", "-cp", OLD_CAFFEINE, source], "w-tinylfu-0.01")
    if jar := os.environ.get("CAFFEINE_JAR"):
        hold_against(["java", "-cp", jar, source], "w-tinylfu")
