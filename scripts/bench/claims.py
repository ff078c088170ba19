"""The engines beside one another, and beside their papers' claims."""

import lzma
import zlib
from pathlib import Path
from statistics import geometric_mean, mean
from tempfile import TemporaryDirectory

from common import DATA, MIB, Json, packed_traces, run
from figures import show


def compared(flags: str, names: tuple[str, ...] = ("oltp", "twitter")) -> dict[str, Json]:
    """Each model's mean error, and geometric mean speed and memory, over the traces."""
    traces = packed_traces()
    reports = [run("compare", traces[name], *flags.split())["comparison"] for name in names]
    return {
        f"{rows[0]['engine']} {rows[0]['policy']}": {
            "error": 100 * mean(row["mean_error"] for row in rows),
            "speed": geometric_mean(row["throughput"] for row in rows) / 1e6,
            "memory": geometric_mean(row["memory_high_water"] for row in rows) / MIB,
            "records": mean(row["eviction_records"] for row in rows),
            "violations": 100 * mean(row["inclusion_violations"] for row in rows),
        }
        for rows in zip(*reports)
    }


def print_table(models: dict[str, Json]) -> None:
    for name, figures in models.items():
        print(f"{name:<22}", *(f"{figure} {value:<9.3g}" for figure, value in figures.items()), flush=True)


def engines() -> None:
    """Errors are in points, speeds in millions of events a second, and memory in MiB."""
    print_table(compared("--policy lru --engine kosmo,rar-cm,olken,mattson,aet,counter-stacks,minisim"))
    print_table(compared("--policy lru --engine rar-cm --rar-fit log"))


def papers() -> None:
    authors = "--sample 2048 --sample-rate 0.1"
    print_table(compared(f"--policy lru,fifo,lfu,2q --engine kosmo,kosmo-paper,minisim {authors}"))
    trace = packed_traces()["oltp"]
    for policy in ("fifo", "lfu"):
        flags = f"--policy {policy} --engine kosmo-paper {authors}".split()
        pruned, kept = (run(trace, *flags, *more)["curves"][0]["eviction_records"] for more in ([], ["--no-pruning"]))
        show(f"{policy}: records without pruning, over those with", kept / pruned)


def scp() -> None:
    def lines(name: str) -> list[str]:
        return lzma.decompress((DATA / "traces" / name).read_bytes()).decode().splitlines()

    keys = [line.split(",")[1].strip() for line in lines("twitter.csv.xz")[1:]]
    traces = {
        "gcc-costs": [(fields[1], int(fields[4])) for fields in map(str.split, lines("gcc-costs.txt.xz"))],
        "twitter, costs 1 to 100": [(key, 1 + zlib.crc32(key.encode()) % 100) for key in keys],
    }
    for name, reads in traces.items():
        with TemporaryDirectory() as folder:
            path = Path(folder, "trace.csv")
            path.write_text("key,cost\n" + "".join(f"{key},{cost}\n" for key, cost in reads))
            curves = run(path, "--policy", "scp,landlord", "--engine", "exact")["curves"]
        ratios = [a["cost_ratio"] / b["cost_ratio"] for a, b in zip(*(curve["points"] for curve in curves))]
        show(f"{name}: % of sizes at which SCP is within 5%", 100 * mean(ratio <= 1.05 for ratio in ratios))
        show("  SCP's cost over Landlord's, mean", mean(ratios))
        show("  and at worst", max(ratios))
