"""What a recording costs: its room on the disk, the time to open it, and the time to write it."""

import random
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from common import MIB, cpu_seconds, peak_mib, run, side_by_side, subject
from figures import MEMORY, PERCENT_OF_CORE, TIME, show
from live import listening

FLAGS = ["--cache-size", "8MiB"]
HEADER = "time,key,size,ttl\n"


def shop(start: float, seconds: int, rate: int) -> Iterator[str]:
    """Gives each second's reads of 26 families, of which half have TTLs."""
    draw = random.Random(1).random
    for second in range(seconds):
        families = (int(26 * draw() ** 1.5) for _ in range(rate))
        yield "".join(
            f"{start + second},kind{chr(97 + family)}:{int(draw() ** 3 * 5000)},500,{family % 2 * 60 * family}\n"
            for family in families
        )


def week() -> None:
    """Records a week's replay, with five policies. A live run also has 5-second periods for its last half hour."""
    start, length = 1_772_323_200, 7 * 86_400
    with TemporaryDirectory() as folder:
        path = Path(folder, "week.mrc")
        command = [subject.binary, "report", "-", "--record", str(path), *FLAGS]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
            assert process.stdin
            process.stdin.write(HEADER)
            process.stdin.writelines(shop(start, length, 4))
        show("a week's recording, MiB", path.stat().st_size / MIB, MEMORY)
        whole, hour = side_by_side(lambda: run("report", path), lambda: run("report", path, "--busiest", "1h"))
        show("  seconds to report on all of it", whole, TIME)
        show("  seconds to report on its busiest hour", hour, TIME)


def recording() -> None:
    """Feeds the same 10,000 reads a second to two runs, of which one records."""
    with (
        TemporaryDirectory() as folder,
        listening(*FLAGS) as plain,
        listening(*FLAGS, "--record", str(Path(folder, "cache.mrc"))) as recorded,
        socket.socket(socket.AF_UNIX) as first,
        socket.socket(socket.AF_UNIX) as second,
    ):
        for client, (_, path) in zip((first, second), (plain, recorded)):
            client.connect(path)
            client.sendall(HEADER.encode())
        start = time.time()
        for index, text in enumerate(shop(int(start), 130, 10_000), 1):
            first.sendall(text.encode())
            second.sendall(text.encode())
            time.sleep(max(0, start + index - time.time()))
        added = cpu_seconds(recorded[0].pid) - cpu_seconds(plain[0].pid)
        show("recording adds, % of a core", 100 * added / (time.time() - start), PERCENT_OF_CORE)
        show("  and MiB", peak_mib(recorded[0].pid) - peak_mib(plain[0].pid), MEMORY)
