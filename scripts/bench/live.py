"""Live sources: the socket, a long run and the CPU budget."""

import os
import random
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from common import BINARY, Process, background, cpu_seconds, finish, peak_mib, show


@contextmanager
def listening(*flags: str) -> Iterator[tuple[Process, str]]:
    with TemporaryDirectory() as folder:
        path = str(Path(folder, "socket"))
        with background(BINARY, f"unix:{path}", "--output", "json", *flags) as process:
            yield process, path


def send(path: str, text: bytes, times: int = 1) -> None:
    """Returns once mrctop has read it all."""
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(path)
        for _ in range(times):
            client.sendall(text)
        client.shutdown(socket.SHUT_WR)
        client.recv(1)


def skewed_reads(count: int, keys: int) -> bytes:
    draw = random.Random(1).random
    return "".join(f"get user:{int(draw() ** 3 * keys)} 1000\n" for _ in range(count)).encode()


def socket_rate() -> None:
    text = skewed_reads(4_000_000, 2_000_000)
    with listening() as (process, path):
        start = time.perf_counter()
        send(path, text, 10)
        seconds, report = time.perf_counter() - start, finish(process)
    show("text events through the socket, millions a second", report["events"] / seconds / 1e6, at_least=5)
    show("events dropped", 40_000_000 - report["events"], at_most=0)


def soak() -> None:
    """An hour at 10,000 events a second. Each second has a new client, and each minute new keys."""
    draw = random.Random(1).random
    ops = ["get"] * 17 + ["set", "set", "del"]
    second = "".join(f"@,{ops[step % 20]},%:{int(draw() ** 2 * 30_000)},500,90\n" for step in range(10_000)).encode()
    marks = []
    with listening("--window", "5m", "--max-size", "64MiB") as (process, path):
        for now in range(1, 3601):
            events = second.replace(b"@", b"%d" % now).replace(b"%", b"%d.%d" % (now // 60, now % 7))
            send(path, b"time,op,key,size,ttl\n" + events)
            if now % 1200 == 0:
                marks.append((peak_mib(process.pid), len(os.listdir(f"/proc/{process.pid}/fd"))))
        report = finish(process)
    for minutes, (memory, descriptors) in zip((20, 40, 60), marks):
        show(f"after {minutes} minutes' traffic, peak MiB", memory, at_most=32)
        show("  descriptors", descriptors, at_most=marks[0][1])
    show("events dropped", 36_000_000 - report["events"], at_most=0)


def cpu_budget() -> None:
    text = skewed_reads(2_000_000, 60_000).splitlines(keepends=True)
    pieces = [b"".join(text[start : start + 10_000]) for start in range(0, len(text), 10_000)]
    for flags in ([], ["--cpu", "5"]):
        with listening(*flags) as (process, path), socket.socket(socket.AF_UNIX) as client:
            client.connect(path)
            for index, piece in enumerate(pieces):
                if index in (0, 100):
                    start, before = time.perf_counter(), cpu_seconds(process.pid)
                client.sendall(piece)
                time.sleep(0.05)
            share = (cpu_seconds(process.pid) - before) / (time.perf_counter() - start)
            show(f"200,000 events a second {' '.join(flags)}, % of a core", 100 * share, at_most=5 if flags else 100)
            show("  its sampling rate", finish(process)["sample_rate"])
