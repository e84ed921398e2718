"""The whole piano with its pedal down, beside FluidSynth playing the same file with FluidR3."""

from pathlib import Path

from harness import Suite, Target, fluidsynth, render, struck_each_second, sweep, write_midi

PACKAGES = ["fluidsynth", "fluid-soundfont-gm"]
KEYS = range(21, 109)
SECONDS = 20
PEDAL = [0xB0, 64]


def score(folder: Path) -> Path:
    # FluidSynth plays on until its notes have died, so they are cut where `render --tail 0` stops.
    ending = [(float(SECONDS), [*PEDAL, 0]), (float(SECONDS), [0xB0, 120, 0])]
    messages = [(0.0, [*PEDAL, 127]), *struck_each_second(KEYS, SECONDS), *ending]
    return write_midi(folder / "pedal.mid", messages, SECONDS)


def suite(folder: Path) -> Suite:
    name, midi = "88 keys with the pedal", score(folder)
    whole, peer = (
        render(f"piano, {name}", midi, "piano", len(KEYS), SECONDS),
        fluidsynth(name, midi, len(KEYS), SECONDS),
    )
    fewer = sweep(folder, "piano", KEYS, SECONDS // 2, most=len(KEYS))
    return Suite([*fewer.values(), whole, peer], [Target(peer, whole, at_least=3, headline="Piano : FluidSynth")])
