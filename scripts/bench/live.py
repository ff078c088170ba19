"""Live sources: the socket, a long run and the CPU budget."""

import os
import random
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from common import Process, background, cpu_seconds, finish, peak_mib, subject
from figures import COUNT, MEMORY, PERCENT_OF_CORE, RATE, show


@contextmanager
def listening(*flags: str) -> Iterator[tuple[Process, str]]:
    with TemporaryDirectory() as folder:
        path = str(Path(folder, "socket"))
        with background(subject.binary, f"unix:{path}", "--output", "json", *flags) as process:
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
    show("text events through the socket, millions a second", report["events"] / seconds / 1e6, RATE)
    show("events dropped", 40_000_000 - report["events"], COUNT)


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
        show(f"after {minutes} minutes' traffic, peak MiB", memory, MEMORY)
        show("  descriptors", descriptors, COUNT)
    show("events dropped", 36_000_000 - report["events"], COUNT)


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
            show(f"200,000 events a second {' '.join(flags)}, % of a core", 100 * share, PERCENT_OF_CORE)
            show("  its sampling rate", finish(process)["sample_rate"])


def asked_size() -> None:
    """Sends the same 200,000 reads a second to two runs, of which one knows its cache to hold 500,000 objects."""
    keys = (np.random.default_rng(1).random(10_000_000) ** 3 * 10_000_000).astype(int).reshape(-1, 10_000)
    pieces = ["".join(f"get user:{key} 1000\n" for key in piece).encode() for piece in keys.tolist()]
    with (
        listening() as unasked,
        listening("--cache-size", "500MB") as asked,
        socket.socket(socket.AF_UNIX) as first,
        socket.socket(socket.AF_UNIX) as second,
    ):
        first.connect(unasked[1])
        second.connect(asked[1])
        for index, piece in enumerate(pieces):
            # Only the later half counts, since the samples are dense until many keys have come.
            if index in (0, len(pieces) // 2):
                start, before = time.perf_counter(), [cpu_seconds(each[0].pid) for each in (unasked, asked)]
                first_index = index
            first.sendall(piece)
            second.sendall(piece)
            time.sleep(max(0, start + (index + 1 - first_index) / 20 - time.perf_counter()))
        seconds = time.perf_counter() - start
        without, with_size = (cpu_seconds(each[0].pid) - then for each, then in zip((unasked, asked), before))
    show("200,000 events a second of 10 M keys, % of a core", 100 * without / seconds, PERCENT_OF_CORE)
    show("  with --cache-size", 100 * with_size / seconds, PERCENT_OF_CORE)
    show("  the second over the first", with_size / without)
