"""Every figure in the docs: `python3 scripts/bench [NAME ...]`.

Needs `pip install -r scripts/requirements.txt`, redis-server, goaccess, Java and libcaffeine-java, 3 GB in the
temporary folder, and the real traces in MRCTOP_DATA. It builds the release binary, unless MRCTOP names another. It
prints each figure beside its limit, and exits with 1 if any misses it.
"""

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
from common import ROOT, missed

BENCHMARKS: list[Callable[[], None]] = [
    files.scores,
    files.paper,
    files.large,
    text.duckdb,
    text.goaccess,
    text.csv,
    files.tenants,
    live.socket_rate,
    live.soak,
    live.cpu_budget,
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

# Looked for before the first benchmark, since a whole run is long.
PROGRAMS = {"goaccess": "goaccess", "caffeine": "java"} | dict.fromkeys(["redis", "no_stream", "fleet"], "redis-server")


def main(names: list[str]) -> None:
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if set(names) - by_name.keys():
        sys.exit(f"the benchmarks are {', '.join(by_name)}")
    for name in names or by_name:
        if name in PROGRAMS and not shutil.which(PROGRAMS[name]):
            sys.exit(f"the {name} benchmark needs {PROGRAMS[name]}, which is not on the PATH")
        if name == "caffeine" and not os.path.exists(embedded.OLD_CAFFEINE):
            sys.exit(f"the caffeine benchmark needs {embedded.OLD_CAFFEINE}, from libcaffeine-java")
    if "MRCTOP" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    for name in names or by_name:
        print(f"== {name}", flush=True)
        try:
            by_name[name]()
        except subprocess.CalledProcessError as error:
            # The benchmarks capture what their programs print, and the cause is in that.
            sys.exit(f"the {name} benchmark failed: {error}\n{os.fsdecode(error.stderr or '')}".rstrip())
    if missed:
        sys.exit("missed: " + "; ".join(missed))


main(sys.argv[1:])
