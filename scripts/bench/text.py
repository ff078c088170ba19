"""Whole reports on text, beside other programs that read the same file."""

import lzma
import subprocess
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from common import DATA, MIB, SCORE, run, side_by_side, subject
from figures import TIME, show


def duckdb() -> None:
    scored = subprocess.run([*SCORE, "text", "--binary", subject.binary], capture_output=True, check=True, text=True)
    for words in map(str.split, scored.stdout.splitlines()[:-1]):
        show(f"{words[0]}, over DuckDB's bare scan", float(words[-1]), TIME)


def goaccess() -> None:
    """A million requests for skewed URLs, from a thousand clients."""
    agent = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
    keys = (np.random.default_rng(1).random(1_000_000) ** 3 * 200_000).astype(int).tolist()
    with TemporaryDirectory() as folder:
        path = Path(folder, "access.log")
        with path.open("w") as log:
            for number, key in enumerate(keys):
                date = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(1_700_000_000 + number // 500))
                request = f'"GET /items/{key} HTTP/1.1" 200 {500 + key % 9000}'
                log.write(f'10.0.{number % 4}.{number % 251} - - [{date}] {request} "https://example.com/" "{agent}"\n')
        command = ["goaccess", str(path), "--log-format=COMBINED", "--no-progress", "-o", f"{folder}/report.json"]
        peer = partial(subprocess.run, command, capture_output=True, check=True)
        ours, theirs = side_by_side(partial(run, path), peer, rounds=3)
    show("a combined log, over GoAccess's report", ours / theirs, TIME)


def csv() -> None:
    import libcachesim as peer

    def simulate(path: Path) -> None:
        settings = peer.ReaderInitParam(has_header=True, has_header_set=True, delimiter=",", obj_id_is_num=True)
        settings.time_field, settings.obj_id_field, settings.obj_size_field = 1, 2, 3
        peer.LRU(3 * MIB, hashpower=18).process_trace(peer.TraceReader(str(path), peer.TraceType.CSV_TRACE, settings))

    with TemporaryDirectory() as folder:
        path = Path(folder, "twitter.csv")
        path.write_bytes(lzma.decompress((DATA / "traces/twitter.csv.xz").read_bytes()))
        ours, theirs = side_by_side(partial(run, path), partial(simulate, path))
    show("twitter.csv, over libcachesim's one LRU size", ours / theirs, TIME)
