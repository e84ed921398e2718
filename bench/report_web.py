"""The engine as WebAssembly in Chromium, beside the native one. hosts/web/browser/bench.js takes its figures."""

import json
import os
import subprocess
from pathlib import Path

from harness import ROOT, cost_ns, marked, print_table, render_notes, score, struck_each_second

PACKAGES = ["chromium"]
KEYS = range(36, 100)


def report(folder: Path) -> bool:
    subprocess.run([ROOT / "hosts/web/build", folder / "web"], check=True)
    played = score(folder / "notes", lambda seconds: struck_each_second(KEYS, seconds))
    native_ns = cost_ns(render_notes("pipa", played, "pipa", len(KEYS)), folder)
    command = ["node", "hosts/web/browser/bench.js", *map(str, KEYS)]
    environment = {**os.environ, "PIPA_WEB": str(folder / "web")}
    found = json.loads(subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, check=True).stdout)

    rows = [
        (f"64 pipa notes: {found['cost_ns']:.1f} ns against {native_ns:.1f}", found["cost_ns"] / native_ns, 3),
        *((f"`{name}`: a tail's dearest second against its first", share, 1) for name, share in found["tails"].items()),
        ("The download with gzip, in MB", found["download_bytes"] / 1e6, 2),
    ]
    cells = ([name, f"{figure:.2f}", marked(f"at most {limit}", figure <= limit)] for name, figure, limit in rows)
    print_table(["The browser", "Measured", "Target"], cells)
    return all(figure <= limit for _, figure, limit in rows)
