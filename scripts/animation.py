#!/usr/bin/env python3
"""Make the README's animation: run the real program in tmux, press keys, and picture each screen.

Needs tmux, Pillow and the DejaVu Sans Mono font. It builds the release binary, unless MRCTOP names another.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from PIL import Image

from screenshot import picture

ROOT = Path(__file__).resolve().parent.parent
COLUMNS, ROWS = 80, 24
ARGUMENTS = ["demo", "--cache-size", "16MiB"]

# The demo runs this long first, so that its caches have filled.
LEAD_SECONDS = 22

# Each frame's key, and the seconds that it is shown for.
STEPS = [
    *[("", 1.0)] * 3,
    *[("h", 0.25)] * 7,
    ("h", 2.5),
    *[("l", 0.15)] * 15,
    ("l", 2.5),
    ("Escape", 1.0),
    ("Tab", 3.0),
    ("j", 3.5),
    ("Enter", 2.0),
    ("Tab", 2.0),
    ("d", 2.0),
    ("Tab", 2.0),
]

# Time for a key to be answered before the screen is captured.
SETTLE_SECONDS = 0.1


def record(binary: str, socket: Path) -> list[str]:
    def tmux(*arguments: str) -> str:
        command = ["tmux", "-u", "-f", "/dev/null", "-S", str(socket), *arguments]
        return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout

    terminal = ["env", "-u", "NO_COLOR", "TERM=xterm-256color", "LC_ALL=C.UTF-8"]
    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", str(ROWS), *terminal, binary, *ARGUMENTS)
    try:
        time.sleep(LEAD_SECONDS)
        screens = []
        for key, seconds in STEPS:
            if key:
                tmux("send-keys", key)
            time.sleep(SETTLE_SECONDS)
            screens.append(tmux("capture-pane", "-ep"))
            time.sleep(seconds - SETTLE_SECONDS)
        return screens
    finally:
        tmux("kill-server")


def main() -> None:
    if "MRCTOP" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    binary = os.environ.get("MRCTOP", str(ROOT / "target/release/mrctop"))
    # Inside tmux, a binary that cannot start would show only as a lost server.
    subprocess.run([binary, "--version"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        frames = [picture(screen, COLUMNS) for screen in record(binary, Path(folder) / "tmux")]
    # With one palette for all frames, each stores only what changed.
    sheet = Image.new("RGB", (frames[0].width, frames[0].height * len(frames)))
    for place, frame in enumerate(frames):
        sheet.paste(frame, (0, place * frame.height))
    palette = sheet.quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(1000 * seconds) for _, seconds in STEPS]
    first.save(ROOT / "assets/screen.gif", save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main()
