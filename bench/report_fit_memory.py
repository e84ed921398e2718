"""The peak memory of a fit of 200 notes, for each model."""

import subprocess
import time
from pathlib import Path

from harness import PIPA, marked, print_table, write_midi

PACKAGES = ["time"]
MOST_MB = 200
KEYS = range(45, 85)
VELOCITIES = (30, 55, 80, 100, 120)
HELD_S = 5

# Each model, and the preset that plays its notes.
MODELS = {"string": "pipa", "piano": "piano", "pipes": "organ-principal", "network": "pipa"}


def recorded_notes(folder: Path, preset: str) -> Path:
    notes = folder / preset
    if not notes.exists():
        notes.mkdir()
        for key in KEYS:
            for velocity in VELOCITIES:
                messages = [(0.1, [0x90, key, velocity]), (HELD_S, [0x80, key, 0])]
                midi = write_midi(folder / "note.mid", messages, HELD_S)
                wav = notes / f"{key:03}_v{velocity:03}.wav"
                options = ["--preset", preset, "--dry", "--tail", "1"]
                subprocess.run([PIPA, "render", midi, "-o", wav, *options], check=True, capture_output=True)
    return notes


def report(folder: Path) -> bool:
    all_met, rows, used = True, [], folder / "used"
    for model, preset in MODELS.items():
        fit: list[str | Path] = [PIPA, "fit", recorded_notes(folder, preset), "--model", model, "-o", folder / "fit"]
        began = time.perf_counter()
        subprocess.run(["time", "-f", "%M", "-o", used, *fit], check=True, capture_output=True)
        peak_mb = int(used.read_text()) / 1000
        all_met &= peak_mb < MOST_MB
        rows.append([model, marked(f"{peak_mb:.0f}", peak_mb < MOST_MB), f"{time.perf_counter() - began:.0f}"])
    print_table([f"Fit of {len(KEYS) * len(VELOCITIES)} notes", f"Peak MB, under {MOST_MB}", "Seconds"], rows)
    return all_met
