"""Organ pipes beside FluidSynth playing the same file with FluidR3's church organ."""

from pathlib import Path

from harness import RATE_HZ, Suite, Target, fluidsynth, render, struck_each_second, sweep, write_midi

PACKAGES = ["fluidsynth", "fluid-soundfont-gm"]
CHURCH_ORGAN = [0xC0, 19]
KEYS = range(36, 100)
CHORD = [38, 50, 53, 57, 62, 65, 69, 74, 77, 81]
SECONDS = 20

# What the whole chord may cost a sample.
CHORD_NAME = f"plenum, ten notes as one voice (5% of a core is {0.05 * 1e9 / RATE_HZ:.0f})"


def suite(folder: Path) -> Suite:
    def score(name: str, keys: list[int], again: bool = False) -> Path:
        notes = struck_each_second(keys, SECONDS if again else 1)
        # FluidSynth plays on until its notes have died, so they are cut where `render --tail 0` stops.
        messages = [(0.0, CHURCH_ORGAN), *notes, (float(SECONDS), [0xB0, 120, 0])]
        return write_midi(folder / f"{name}.mid", messages, SECONDS)

    notes = sweep(folder, "organ-principal", KEYS, SECONDS)
    held, again = score("held", list(KEYS)), score("again", list(KEYS), again=True)
    ours = render("organ-principal, 64 notes held", held, "organ-principal", len(KEYS), SECONDS)
    peers = [fluidsynth(f"64 notes{how}", midi, len(KEYS), SECONDS) for how, midi in ((" held", held), ("", again))]
    plenum = render(CHORD_NAME, score("chord", CHORD), "organ-plenum", 1, SECONDS)
    targets = [
        Target(peers[0], ours, at_least=1.5, headline="Organ : FluidSynth"),
        Target(peers[1], notes[64, False], at_least=1.5),
        Target(notes[256, False], notes[64, False], at_most=1.25),
    ]
    return Suite([*notes.values(), ours, plenum, *peers], targets)
