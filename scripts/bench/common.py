"""Running mrctop, and measuring it from outside. Linux only: it reads /proc."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("MRCTOP_DATA", ROOT.parent / "shared"))
SCORE = [sys.executable, str(DATA / "tools/score.py")]
MIB = 1 << 20

Json = dict[str, Any]
Process = subprocess.Popen[bytes]


@dataclass
class Subject:
    """The binary that is being measured. A run with a baseline changes it back and forth."""

    binary: str


subject = Subject(os.environ.get("MRCTOP", str(ROOT / "target/release/mrctop")))


def run(*arguments: str | Path) -> Json:
    command = [subject.binary, *map(str, arguments), "--output", "json"]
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


def peak_mib(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024
