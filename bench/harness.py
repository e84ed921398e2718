"""What every suite shares: the cases to time, the ratios to reach, and MIDI files to play."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import mido
from factory import preset_of_each_model

ROOT = Path(__file__).resolve().parent.parent
PEERS = ROOT / "bench" / "peers"
PIPA = Path(os.environ.get("PIPA_BINARY", ROOT / "target" / "release" / "pipa"))
RATE_HZ = 48_000
SOUND_FONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"

# A preset of each model. Where a model has several, the heaviest is named.
PRESETS = preset_of_each_model("pipa", "piano", "violin-section", "organ-plenum")

# The keys that a model plays unless it has a case of its own.
USUAL_KEYS = range(45, 77)

# Seconds, and the bytes of a message.
Timed = tuple[float, list[int]]


@dataclass(frozen=True)
class Case:
    """A command whose whole CPU time, start-up and output included, is divided by its voices and samples."""

    name: str
    command: Sequence[str | Path]
    voices: int
    seconds: int


@dataclass(frozen=True)
class Target:
    """The cost of `slow` divided by that of `fast` should lie within the bounds."""

    slow: Case
    fast: Case
    at_least: float | None = None
    at_most: float | None = None
    # Its name in the chart, if it is there.
    headline: str | None = None


@dataclass
class Suite:
    cases: list[Case]
    targets: list[Target] = field(default_factory=list)


def write_midi(path: Path, messages: Iterable[Timed], seconds: float) -> Path:
    ticks_per_second = 2000
    track, now = mido.MidiTrack(), 0
    for at, data in sorted(messages, key=lambda timed: timed[0]):
        tick = round(at * ticks_per_second)
        track.append(mido.Message.from_bytes(data, time=tick - now))
        now = tick
    track.append(mido.MetaMessage("end_of_track", time=round(seconds * ticks_per_second) - now))
    mido.MidiFile(ticks_per_beat=ticks_per_second // 2, tracks=[track]).save(path)
    return path


def struck_each_second(keys: Sequence[int], seconds: int, channels: int = 1) -> list[Timed]:
    """Every key on every channel is held, and lifted and struck again on each second."""
    return [
        (second, [0x90 + channel, key, velocity])
        for second in range(seconds)
        for channel in range(channels)
        for key in keys
        for velocity in (0, 100)
    ]


def render_command(midi: Path, preset: str, *options: str) -> list[str | Path]:
    return [PIPA, "render", midi, "-o", os.devnull, "--preset", preset, "--tail", "0", *options]


def render(name: str, midi: Path, preset: str, voices: int, seconds: int, *options: str) -> Case:
    return Case(name, render_command(midi, preset, "--dry", *options), voices, seconds)


def fluidsynth(name: str, midi: Path, voices: int, seconds: int) -> Case:
    # It loads only the samples that are played, so that reading the rest of the font is not counted.
    options = f"-n -i -q -R 0 -C 0 -r {RATE_HZ} -o synth.dynamic-sample-loading=1 -T wav -O s24 -F".split()
    return Case(f"FluidSynth, {name}", ["fluidsynth", *options, os.devnull, SOUND_FONT, midi], voices, seconds)


def sweep(
    folder: Path, preset: str, keys: Sequence[int], seconds: int, most: int = 256
) -> dict[tuple[int, bool], Case]:
    """Cases by the number of notes, and by whether the modulation wheel and a constant pitch bend move them."""
    cases = {}
    for voices in (count for count in (1, 8, 64, 256) if count <= most):
        each_channel = min(voices, 64 if len(keys) >= 64 else 32)
        chosen = [keys[(2 * index + 1) * len(keys) // (2 * each_channel)] for index in range(each_channel)]
        channels = voices // each_channel
        for moving in (False, True):
            messages = struck_each_second(chosen, seconds, channels)
            for channel in range(channels * moving):
                bends = ((step / 20, [0xE0 + channel, 0, 59 + abs(step % 20 - 10)]) for step in range(20 * seconds))
                messages = [(0.0, [0xB0 + channel, 1, 127]), *bends, *messages]
            midi = write_midi(folder / f"{preset}-{voices}-{moving}.mid", messages, seconds)
            name = f"{preset}, {voices} note{'s' * (voices > 1)}{', moving' * moving}"
            options = ["--set", "voices=256"] if voices > 64 else []
            cases[voices, moving] = render(name, midi, preset, voices, seconds, *options)
    return cases


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in [heads, ["---"] * len(heads), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def marked(text: str, is_met: bool) -> str:
    return text if is_met else f"{text}: MISSED"
