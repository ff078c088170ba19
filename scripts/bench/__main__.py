"""Every figure in the docs: `python3 scripts/bench [NAME ...]`.

Needs `pip install -r scripts/requirements.txt`, redis-server, Java and libcaffeine-java,
3 GB in the temporary folder, and the
real traces in MRCTOP_DATA. It builds the release binary, and prints each figure beside its limit.
"""

import subprocess
import sys
from collections.abc import Callable

import claims
import embedded
import files
import live
import screen
import servers
from common import ROOT

BENCHMARKS: list[Callable[[], None]] = [
    files.scores,
    files.paper,
    files.large,
    files.csv,
    files.tenants,
    live.socket_rate,
    live.soak,
    live.cpu_budget,
    servers.redis,
    servers.no_stream,
    screen.screen,
    embedded.handle,
    embedded.moka,
    embedded.caffeine,
    claims.engines,
    claims.papers,
    claims.scp,
]


def main(names: list[str]) -> None:
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if set(names) - by_name.keys():
        sys.exit(f"the benchmarks are {', '.join(by_name)}")
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    for name in names or by_name:
        print(f"== {name}", flush=True)
        by_name[name]()


main(sys.argv[1:])
