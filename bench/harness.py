"""What every suite shares: the cases to time, the ratios to reach, and MIDI files to play."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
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
Command = Sequence[str | Path]

# The lengths of a case's two runs, in seconds.
LENGTHS_S = (2, 12)


@dataclass(frozen=True)
class Case:
    """Two runs of one command. The longer's CPU time less the shorter's leaves start-up out."""

    name: str
    short: Command
    long: Command
    voices: int
    # By how much the longer is longer.
    seconds: float = LENGTHS_S[1] - LENGTHS_S[0]


@dataclass(frozen=True)
class Score:
    """A MIDI file in two lengths."""

    short: Path
    long: Path
    seconds: float = LENGTHS_S[1] - LENGTHS_S[0]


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


def score(stem: Path, messages: Callable[[int], list[Timed]]) -> Score:
    """From the messages for a length in seconds."""

    def written(seconds: int) -> Path:
        # FluidSynth plays on until its notes have died, so they are cut where `render --tail 0` stops.
        ending = [(float(seconds), [0xB0, controller, 0]) for controller in (64, 120)]
        return write_midi(stem.with_name(f"{stem.name}-{seconds}.mid"), messages(seconds) + ending, seconds)

    return Score(written(LENGTHS_S[0]), written(LENGTHS_S[1]))


def cpu_s(command: Command, folder: Path) -> float:
    with tempfile.TemporaryFile() as stderr_file:
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=stderr_file)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != 0:
            stderr_file.seek(0)
            sys.exit(f"{command[0]} failed:\n{stderr_file.read().decode(errors='replace')}")
    return usage.ru_utime + usage.ru_stime


def cost_ns(case: Case, folder: Path) -> float:
    """CPU time a voice and sample, from the best of three runs of each length."""
    short_s, long_s = (min(cpu_s(command, folder) for _ in range(3)) for command in (case.short, case.long))
    return (long_s - short_s) * 1e9 / (case.voices * case.seconds * RATE_HZ)


def compiled(source: str, file: Path, *flags: str) -> Path:
    subprocess.run(["g++", "-O3", "-march=native", "-ffast-math", PEERS / source, "-o", file, *flags], check=True)
    return file


def program(name: str, file: Path, voices: int, *arguments: int) -> Case:
    """One whose first arguments are the rate and the seconds."""
    short, long = (list(map(str, (file, RATE_HZ, seconds, *arguments))) for seconds in LENGTHS_S)
    return Case(name, short, long, voices)


def render(name: str, played: Score, preset: str, voices: int, *options: str) -> Case:
    short, long = (render_command(m, preset, "--dry", "--block", "64", *options) for m in (played.short, played.long))
    return Case(name, short, long, voices, played.seconds)


def render_notes(name: str, played: Score, preset: str, notes: int) -> Case:
    """With a voice for each note, and no more."""
    return render(name, played, preset, notes, "--set", f"voices={notes}")


def fluidsynth(name: str, played: Score, voices: int) -> Case:
    options = f"fluidsynth -n -i -q -R 0 -C 0 -r {RATE_HZ} -o synth.dynamic-sample-loading=1 -T wav -O s24 -F".split()
    start: list[str | Path] = [*options, os.devnull, SOUND_FONT]
    return Case(f"FluidSynth, {name}", [*start, played.short], [*start, played.long], voices, played.seconds)


def sweep(folder: Path, preset: str, keys: Sequence[int], most: int = 256) -> dict[tuple[int, bool], Case]:
    """Cases by the number of notes, and by whether the modulation wheel and a constant pitch bend move them."""

    def case(notes: int, moving: bool) -> Case:
        each_channel = min(notes, 64 if len(keys) >= 64 else 32)
        chosen = [keys[(2 * index + 1) * len(keys) // (2 * each_channel)] for index in range(each_channel)]
        channels = notes // each_channel

        def messages(seconds: int) -> list[Timed]:
            played = struck_each_second(chosen, seconds, channels)
            for channel in range(channels * moving):
                bends = ((step / 20, [0xE0 + channel, 0, 59 + abs(step % 20 - 10)]) for step in range(20 * seconds))
                played = [(0.0, [0xB0 + channel, 1, 127]), *bends, *played]
            return played

        name = f"{preset}, {notes} note{'s' * (notes > 1)}{', moving' * moving}"
        return render_notes(name, score(folder / f"{preset}-{notes}-{moving}", messages), preset, notes)

    return {(n, moving): case(n, moving) for n in (1, 8, 64, 256) if n <= most for moving in (False, True)}


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in [heads, ["---"] * len(heads), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def marked(text: str, is_met: bool) -> str:
    return text if is_met else f"{text}: MISSED"
