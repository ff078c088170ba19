"""What the screen costs, in a pseudo-terminal of 120x36."""

import os
import pty
import select
import subprocess
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import DATA, cpu_seconds, peak_mib, subject
from figures import BYTES_A_SECOND, MEMORY, MILLISECONDS, PERCENT_OF_CORE, show


@contextmanager
def on_screen(*arguments: str | Path) -> Iterator[tuple[int, int]]:
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (36, 120))
    variables = {**os.environ, "TERM": "xterm-256color", "LC_ALL": "C.UTF-8"}
    with subprocess.Popen([subject.binary, *arguments], stdin=device, stdout=device, env=variables) as process:
        try:
            yield terminal, process.pid
        finally:
            process.kill()
            os.close(terminal)
            os.close(device)


def drain(terminal: int, seconds: float) -> int:
    end, total = time.perf_counter() + seconds, 0
    while (left := end - time.perf_counter()) > 0:
        if select.select([terminal], [], [], left)[0]:
            total += len(os.read(terminal, 1 << 16))
    return total


def key_latency(terminal: int, answer: bytes) -> float:
    drain(terminal, 0.1)
    start, seen = time.perf_counter(), b""
    os.write(terminal, b"\t")
    while answer not in seen:
        seen += os.read(terminal, 1 << 16)
    return time.perf_counter() - start


def screen() -> None:
    with on_screen(DATA / "traces/twitter.csv.xz", "--cache-size", "4MiB") as (terminal, pid):
        drain(terminal, 5)
        before = cpu_seconds(pid)
        show("idle, bytes a second", drain(terminal, 20) / 20, BYTES_A_SECOND)
        show("idle, % of a core", 100 * (cpu_seconds(pid) - before) / 20, PERCENT_OF_CORE)
        show("with the screen, peak MiB", peak_mib(pid), MEMORY)
    with on_screen("demo", "--cache-size", "16MiB") as (terminal, pid):
        drain(terminal, 10)
        before = cpu_seconds(pid)
        show("the demo, bytes a second", drain(terminal, 20) / 20, BYTES_A_SECOND)
        show("the demo, % of a core", 100 * (cpu_seconds(pid) - before) / 20, PERCENT_OF_CORE)
    with on_screen("demo", "--speed", "max") as (terminal, pid):
        drain(terminal, 1)
        tabs = [b"Why", b"Policies", b"History", b"Engines", b"Tenants", b"Notes", b"Curves"]
        latencies = [key_latency(terminal, b"7m " + tab) for tab in tabs * 6]
        show("a key during a full-speed replay, worst of 42, ms", 1000 * max(latencies), MILLISECONDS)
        drain(terminal, 20)
        show("  after 20 more seconds, peak MiB", peak_mib(pid), MEMORY)
