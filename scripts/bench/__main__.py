"""Every figure in the docs: `python3 scripts/bench [--baseline BINARY] [NAME ...]`.

Needs `pip install -r scripts/requirements.txt`, redis-server, goaccess, Java and libcaffeine-java, 3 GB in the
temporary folder, and the real traces in MRCTOP_DATA. It builds the release binary, unless MRCTOP names another. With
a baseline it measures that binary too, and exits with 1 if any figure is clearly worse than the baseline's.
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable

import claims
import embedded
import files
import live
import recordings
import screen
import servers
import text
from common import ROOT, subject
from figures import Figure, shown

BENCHMARKS: list[Callable[[], None]] = [
    files.scores,
    files.paper,
    files.large,
    files.large_error,
    files.sparse,
    files.all_policies,
    text.duckdb,
    text.goaccess,
    text.csv,
    files.tenants,
    live.socket_rate,
    live.soak,
    live.cpu_budget,
    live.asked_size,
    recordings.week,
    recordings.recording,
    servers.redis,
    servers.no_stream,
    servers.fleet,
    screen.screen,
    embedded.handle,
    embedded.moka,
    embedded.caffeine,
    claims.engines,
    claims.papers,
    claims.scp,
]

# A figure must be clearly worse in this many tries in a row, since a busy moment may hit either binary.
TRIES = 3

# These programs are looked for before the first benchmark, since a whole run is long.
PROGRAMS = {"goaccess": "goaccess", "caffeine": "java"} | dict.fromkeys(["redis", "no_stream", "fleet"], "redis-server")


def measure(benchmark: Callable[[], None], binary: str, label: str = "") -> list[Figure]:
    print(f"== {benchmark.__name__}{label}", flush=True)
    subject.binary = binary
    shown.clear()
    try:
        benchmark()
    except subprocess.CalledProcessError as error:
        # The benchmarks capture what their programs print, and the cause is in that.
        sys.exit(f"the {benchmark.__name__} benchmark failed: {error}\n{os.fsdecode(error.stderr or '')}".rstrip())
    return list(shown)


def regressions(benchmark: Callable[[], None], binary: str, baseline: str) -> list[str]:
    """Describes each figure that was clearly worse than the baseline's in every try."""
    worse: dict[int, str] = {}
    for attempt in range(TRIES):
        pairs = enumerate(zip(measure(benchmark, baseline, ", of the baseline"), measure(benchmark, binary), strict=True))
        worse = {
            index: f"{benchmark.__name__}: {new.name.strip()}: {new.value:.4g}, against {old.value:.4g}"
            for index, (old, new) in pairs
            if new.is_clearly_worse_than(old.value) and (attempt == 0 or index in worse)
        }
        if not worse:
            break
    return list(worse.values())


def main() -> None:
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(by_name)}; by default all")
    parser.add_argument("--baseline", metavar="BINARY", help="an earlier build of mrctop")
    arguments = parser.parse_args()
    names: list[str] = arguments.names or list(by_name)
    if set(names) - by_name.keys():
        parser.error(f"the benchmarks are {', '.join(by_name)}")
    if arguments.baseline and not os.access(arguments.baseline, os.X_OK):
        parser.error(f"{arguments.baseline} is no program")
    for name in names:
        if name in PROGRAMS and not shutil.which(PROGRAMS[name]):
            sys.exit(f"the {name} benchmark needs {PROGRAMS[name]}, which is not on the PATH")
        if name == "caffeine" and not os.path.exists(embedded.OLD_CAFFEINE):
            sys.exit(f"the caffeine benchmark needs {embedded.OLD_CAFFEINE}, from libcaffeine-java")
    if "MRCTOP" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    binary, worse = subject.binary, []
    for name in names:
        if arguments.baseline:
            worse += regressions(by_name[name], binary, os.path.abspath(arguments.baseline))
        else:
            measure(by_name[name], binary)
    if worse:
        sys.exit("\n".join(["clearly worse than the baseline:", *worse]))


main()
