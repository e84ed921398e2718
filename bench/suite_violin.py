"""The violin section, body included, beside as many of STK's bowed strings."""

import subprocess
from pathlib import Path

from harness import PEERS, RATE_HZ, Case, Suite, Target, render, struck_each_second, sweep, write_midi

PACKAGES = ["libstk-dev", "g++"]
KEYS = range(55, 87, 2)
SECONDS = 30


def stk(folder: Path) -> Case:
    flags = ["-O3", "-march=native", "-ffast-math"]
    subprocess.run(["g++", *flags, PEERS / "bowed.cpp", "-o", folder / "bowed", "-lstk"], check=True)
    command = [str(part) for part in (folder / "bowed", RATE_HZ, SECONDS, *KEYS)]
    return Case(f"STK's Bowed, {len(KEYS)} notes", command, len(KEYS), SECONDS)


def suite(folder: Path) -> Suite:
    def sixteen(wheel: int) -> Case:
        midi = write_midi(
            folder / f"{wheel}.mid", [(0.0, [0xB0, 1, wheel]), *struck_each_second(KEYS, SECONDS)], SECONDS
        )
        name = f"violin-section, {len(KEYS)} notes{' with vibrato' * bool(wheel)}"
        return render(name, midi, "violin-section", len(KEYS), SECONDS)

    notes = sweep(folder, "violin-section", range(55, 87), SECONDS // 3)
    still, moving, peer = sixteen(0), sixteen(127), stk(folder)
    targets = [
        Target(peer, still, at_least=5, headline="Violin : STK"),
        Target(peer, moving),
        Target(notes[256, False], notes[64, False], at_most=1.25),
    ]
    return Suite([*notes.values(), still, moving, peer], targets)
