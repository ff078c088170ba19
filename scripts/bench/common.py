"""Running mrctop, and measuring it from outside. Linux only: it reads /proc."""

import json
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BINARY = str(ROOT / "target/release/mrctop")
DATA = Path(os.environ.get("MRCTOP_DATA", ROOT.parent / "shared"))
SCORE = ["python3", str(DATA / "tools/score.py")]
MIB = 1 << 20

Json = dict[str, Any]
Process = subprocess.Popen[bytes]


def show(name: str, value: float, limit: str = "") -> None:
    print(f"{name:<62}{value:>10.4g}  {limit}", flush=True)


def run(*arguments: str | Path) -> Json:
    command = [BINARY, *map(str, arguments), "--output", "json"]
    result: Json = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return result


def side_by_side(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best time of each, taken in turns so that a busy moment hits all alike."""

    def seconds(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return [min(times) for times in zip(*([seconds(work) for work in works] for _ in range(rounds)))]


def packed_traces() -> dict[str, Path]:
    """The real traces in the Kosmo format, by name."""
    paths = subprocess.run([*SCORE, "prepare"], capture_output=True, check=True, text=True).stdout.split()
    return {Path(path).stem: Path(path) for path in paths}


@contextmanager
def background(*command: str | Path) -> Iterator[Process]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(0.5)
            yield process
        finally:
            process.kill()


def finish(process: Process) -> Json:
    process.send_signal(signal.SIGINT)
    result: Json = json.loads(process.communicate()[0])
    return result


def cpu_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / MIB
