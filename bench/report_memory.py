"""The daemon's peak memory with 128 factory entries in its set list, through an edit of `voices`."""

import itertools
import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path
from typing import Any

from harness import PIPA, ROOT, marked, print_table

PACKAGES: list[str] = []
ENTRIES = 128
LIMIT_MB = 160
# Long enough for the edit to be seen and the list to be built again.
REBUILD_S = 5.0


def ask(folder: Path, **request: object) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(folder / "socket"))
        client.sendall(json.dumps(request).encode() + b"\n")
        answer: dict[str, Any] = json.loads(client.makefile().readline())
    if not answer["ok"]:
        raise RuntimeError(answer["error"])
    return answer


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def late_changes(folder: Path, programs: range) -> int:
    """Each change comes from a muted preset, in one write with a note: only a change with no wait is heard."""
    late = 0
    for program in programs:
        ask(folder, command="load", preset="muted")
        ask(folder, command="panic")
        while max(ask(folder, command="status")["audio"]["peak_dbfs"]) > -50:
            time.sleep(0.05)
        (folder / "midi").write_bytes(bytes([0xC0, program, 0x90, 69, 120]))
        time.sleep(0.25)
        late += max(ask(folder, command="status")["audio"]["peak_dbfs"]) < -45
    return late


def report(folder: Path) -> bool:
    names = sorted(file.stem for file in (ROOT / "config" / "presets").glob("*.json"))
    config: dict[str, object] = {"set_list": list(itertools.islice(itertools.cycle(names), ENTRIES))}
    (folder / "pipa.json").write_text(json.dumps(config))
    (folder / "presets").mkdir()
    (folder / "presets" / "muted.json").write_text('{"set": {"part.level_db": -60}}')
    os.mkfifo(folder / "midi")
    options = ["--config=pipa.json", "--state=.", "--socket=socket", "--midi=midi", "--device=null"]
    with subprocess.Popen([PIPA, "run", *options], cwd=folder, stderr=subprocess.DEVNULL) as daemon:
        try:
            time.sleep(REBUILD_S)
            peaks = {"At the start": peak_mb(daemon.pid)}
            late = late_changes(folder, range(len(names)))
            for voices in (64, 256):
                (folder / "pipa.json").write_text(json.dumps(config | {"set": {"voices": voices}}))
                time.sleep(REBUILD_S)
                peaks[f"After an edit to {voices} voices"] = peak_mb(daemon.pid)
            late += late_changes(folder, range(ENTRIES - len(names), ENTRIES))
        finally:
            daemon.terminate()
    rows = [[when, f"{mb:.0f}", marked(f"under {LIMIT_MB}", mb < LIMIT_MB)] for when, mb in peaks.items()]
    rows.append([f"Program changes that waited, of {2 * len(names)}", str(late), marked("none", late == 0)])
    print_table([f"A set list of {ENTRIES}", "Peak MB", "Target"], rows)
    return max(peaks.values()) < LIMIT_MB and late == 0
