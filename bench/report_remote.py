"""The phone page on loopback, in Chromium. crates/remote/browser/bench.js takes the figures."""

import json
import os
import statistics
import subprocess
from pathlib import Path

from harness import PIPA, ROOT, marked, print_table

PACKAGES = ["chromium"]
REMOTE = ROOT / "crates" / "remote"


def report(_folder: Path) -> bool:
    # The browser stands for a phone, which has cores of its own.
    command = ["taskset", "--cpu-list", f"0-{(os.cpu_count() or 1) - 1}", "node", "browser/bench.js"]
    environment = {**os.environ, "PIPA_BINARY": str(PIPA.resolve())}
    found = json.loads(subprocess.run(command, cwd=REMOTE, env=environment, stdout=subprocess.PIPE, check=True).stdout)

    def delay(name: str, key: str, limit_ms: float | None) -> tuple[str, float, str, float | None]:
        ninth = statistics.quantiles(found[key], n=10)[-1]
        return name, statistics.median(found[key]), f"ms at the median, {ninth:.1f} for nine in ten", limit_ms

    rows = [
        delay("From a touch to the audio thread's ring", "touch_ms", 5),
        delay("Of that, from the page's first sight of it", "handed_ms", None),
        delay("From `set` to the page", "set_ms", 100),
        delay("From a knob to the page", "knob_ms", 100),
        ("The first load", found["load_bytes"] / 1e3, "kB", 300),
        ("Peak memory with one phone", found["megabytes"], "MB", 20),
        ("Processor, with one phone watching", 100 * found["cpu_share"], "% of a core", 2),
        ("Peak memory with the crowd", found["crowd_megabytes"], "MB", None),
        (f"Overruns with the crowd, and {found['osc_packets']} OSC packets", found["overruns"], "", 1),
    ]
    cells = (
        [name, f"{round(figure, 1):g} {unit}", marked(f"under {limit}", figure < limit) if limit else "none"]
        for name, figure, unit, limit in rows
    )
    print_table(["The remote", "Measured", "Target"], cells)
    return all(limit is None or figure < limit for _, figure, _, limit in rows)
