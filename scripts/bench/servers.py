"""What watching Redis costs, with its stream and without."""

import random
import re
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from common import MIB, Process, background, cpu_seconds, finish, subject
from figures import COUNT, MEMORY, MILLISECONDS, PERCENT_OF_CORE, TIME, show


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return str(free.getsockname()[1])


@contextmanager
def redis_server(*settings: str) -> Iterator[tuple[Process, str]]:
    port = free_port()
    with background("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", *settings) as process:
        yield process, port


def ask(port: str, command: str) -> str:
    return subprocess.run(["redis-cli", "-p", port, *command.split()], capture_output=True, check=True, text=True).stdout


def redis() -> None:
    def load(flags: str, requests: int) -> float:
        command = f"redis-benchmark -h 127.0.0.1 -p {port} -t set,get -d 100 -q -n {requests} {flags}"
        output = subprocess.run(command.split(), capture_output=True, check=True, text=True).stdout
        rates = [float(rate) for rate in re.findall(r"([\d.]+) requests per second", output)]
        return len(rates) / sum(1 / rate for rate in rates)

    with redis_server() as (_, port):
        loads = {"": 400_000, "-r 1000": 400_000, "-r 10000": 400_000, "-r 1000000": 600_000, "-r 1000000 -P 16": 1_000_000}
        for flags, requests in loads.items():
            alone = load(flags, requests)
            with background(subject.binary, f"redis://127.0.0.1:{port}", "--output", "json") as process:
                watched, cpu = load(flags, requests), cpu_seconds(process.pid)
                report = finish(process)
            show(f"{flags or 'one key'}: requests a second, watched", watched)
            show("  over the rate unwatched", watched / alone)
            show("  events missed", 2 * requests - report["events"], COUNT)
            show("  % of a core for each 100,000 events a second", 100 * cpu / (report["events"] / 100_000), PERCENT_OF_CORE)


def no_stream() -> None:
    keys, seconds = 5_000_000, 10
    with redis_server("--enable-debug-command", "local", "--maxmemory-policy", "allkeys-lru") as (_, port):
        # The keys come in ten parts a second apart, so that the idle times differ.
        for part in range(10):
            ask(port, f"DEBUG POPULATE {keys // 10} key{part or ''} 100")
            time.sleep(1)
        ask(port, "CONFIG SET maxmemory 1gb slowlog-log-slower-than 20 slowlog-max-len 100000")
        time.sleep(10)
        command = [subject.binary, f"redis://127.0.0.1:{port}", "--no-stream", "--output", "json"]

        def server_seconds() -> float:
            return sum(map(float, re.findall(r"used_cpu_(?:sys|user):([\d.]+)", ask(port, "INFO cpu"))))

        before = server_seconds()
        time.sleep(seconds)
        ask(port, "SLOWLOG RESET")
        unwatched = server_seconds()
        subprocess.run([*command, "--duration", f"{seconds}s"], capture_output=True, check=True)
        share = (server_seconds() - unwatched - (unwatched - before)) / seconds
        slowest = max(map(int, re.findall(r"(?m)^\d+\n\d{10}\n(\d+)$", ask(port, "SLOWLOG GET -1"))))
        show(f"% of the server's time, over the first {seconds} seconds", 100 * share, PERCENT_OF_CORE)
        show("the slowest command, ms", slowest / 1000, MILLISECONDS)

        load = f"redis-benchmark -h 127.0.0.1 -p {port} -l -q -r {keys} -n {keys} GET key:__rand_int__"
        metrics, opener = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with background(*load.split()):
            start = time.perf_counter()
            with background(*command, "--metrics", metrics, "--sizes", "512MiB") as process:
                while b"\nmrctop_miss_ratio{" not in opener.open(f"http://127.0.0.1:{metrics}/metrics").read():
                    time.sleep(0.1)
                show("seconds until half the size is resolved", time.perf_counter() - start, TIME)
                show("our memory, MiB", finish(process)["memory"]["rss_high_water"] / MIB, MEMORY)


def fleet() -> None:
    count, keys, seconds, batch = 64, 30_000, 40, 40
    fill = f"for key = 1, {keys} do redis.call('set', 'shop:product:' .. key, ARGV[1], 'ex', 3600) end"
    with ExitStack() as stack:
        settings = ["--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru"]
        ports = [stack.enter_context(redis_server(*settings))[1] for _ in range(count)]
        for port in ports:
            subprocess.run(["redis-cli", "-p", port, "EVAL", fill, "0", "v" * 100], capture_output=True, check=True)
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", int(port)))) for port in ports]
        for client in clients:
            client.sendall(b"CLIENT REPLY OFF\r\n")
        urls = [f"redis://127.0.0.1:{port}" for port in ports]
        for name, flags in [("no stream", ["--no-stream"]), ("with their streams", [])]:
            with background(subject.binary, *urls, *flags, "--duration", "1h", "--output", "json") as process:
                for _ in range(10 * seconds):
                    for client in clients:
                        names = (random.randint(1, keys) for _ in range(batch))
                        client.sendall(b"".join(b"GET shop:product:%d\r\n" % name for name in names))
                    time.sleep(0.1)
                cpu, report = cpu_seconds(process.pid), finish(process)
            show(f"{count} servers, {name}: our memory, MiB", report["memory"]["rss_high_water"] / MIB, MEMORY)
            show("  % of a core", 100 * cpu / report["advice"]["seconds"], PERCENT_OF_CORE)
