"""The slowest period of each hard passage, the cost of a tail, and what it takes to start."""

import json
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from harness import PIPA, PRESETS, marked, print_table, render_command, struck_each_second, write_midi

PACKAGES = ["time"]
STARTS = 9

# Under held keys a pipe or a bow goes on, and two of its seconds differ by this much from noise alone.
STEADY = 1.1


def start_up(folder: Path, preset: str) -> list[str]:
    """Loads the preset, and plays the first 10 ms of one note."""
    midi, used = write_midi(folder / "note.mid", [(0.0, [0x90, 60, 100])], 0.01), folder / "used"
    command: list[str | Path] = ["time", "-f", "%M", "-o", used, *render_command(midi, preset)]
    times_ms = []
    for _ in range(STARTS):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_ms.append(1000 * (time.perf_counter() - began))
    memory_mb = int(used.read_text()) / 1000
    return [f"{figure:.0f}" for figure in (statistics.median(times_ms), min(times_ms), max(times_ms), memory_mb)]


def render_memory_mb(folder: Path, seconds: int) -> float:
    midi, used = write_midi(folder / "long.mid", struck_each_second(range(52, 60), seconds), seconds), folder / "used"
    subprocess.run(["time", "-f", "%M", "-o", used, *render_command(midi, "pipa")], check=True, capture_output=True)
    return int(used.read_text()) / 1000


def report(folder: Path) -> bool:
    def timed(preset: str) -> dict[str, dict[str, Any]]:
        return json.loads(subprocess.check_output([PIPA, "internal", "passages", preset]))

    figures = {preset: timed(preset) for preset in PRESETS}
    passages = list(figures[PRESETS[0]]["slowest_period"])
    rows = ([name, *(f"{figures[p]['slowest_period'][name]:.1%}" for p in PRESETS)] for name in passages)
    print_table(["Slowest period of 64 frames", *PRESETS], rows)

    all_met, tails = True, []
    for preset in PRESETS:
        for keys, (first, *later) in figures[preset]["each_second"].items():
            is_met = later[-1] <= first * (STEADY if keys == "held" else 1)
            all_met &= is_met
            tails.append([preset, keys, f"{first:.2%}", f"{max(later):.2%}", marked(f"{later[-1]:.2%}", is_met)])
    print_table(["Tail of 64 notes", "Keys", "First second", "Slowest later second", "After a minute"], tails)
    print_table(["Start", "ms", "Least", "Most", "Peak MB"], ([p, *start_up(folder, p)] for p in PRESETS))
    short_mb, long_mb = (render_memory_mb(folder, seconds) for seconds in (60, 600))
    streams = long_mb <= STEADY * short_mb
    print_table(["Peak MB of a render: a minute", "Ten"], [[f"{short_mb:.1f}", marked(f"{long_mb:.1f}", streams)]])
    return all_met and streams
