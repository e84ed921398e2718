"""Instructions counted by callgrind, which the machine's load cannot change, and each model's limit.

A count fails if it has grown beyond counts.json, or is missing there. After a deliberate change, a new model or a new
compiler, record the counts again with `PIPA_REGENERATE=1 scripts/bench counts`.

`report_counts.py OLD NEW` compares two binaries instead.
"""

import argparse
import functools
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from factory import presets_of_other_models
from harness import (
    PIPA,
    PRESETS,
    RATE_HZ,
    ROOT,
    USUAL_KEYS,
    Timed,
    marked,
    print_table,
    render_command,
    struck_each_second,
    write_midi,
)

PACKAGES = ["valgrind", "binutils", "gcc"]
RECORD = ROOT / "bench" / "counts.json"
ALLOWED_GROWTH = 1.05
MAX_PER_NOTE = 10_000

# The keys that each model plays, as in its suite, and whether the pedal is down.
WORKLOADS: dict[str, tuple[Sequence[int], bool]] = {
    "pipa": (range(36, 100), False),
    "piano": (range(21, 109), True),
    "violin-section": (range(55, 87, 2), False),
    "organ-principal": (range(36, 100), False),
}
WORKLOADS |= dict.fromkeys(presets_of_other_models(*WORKLOADS), (USUAL_KEYS, False))
MULTIPLIES = re.compile(r"v?(mul|fn?m(add|sub)\d+)[ps][sd]")

# Callgrind counts every byte that a string instruction moves, so the C library is kept to its vector loops.
VECTOR_COPIES = ":".join(f"glibc.cpu.x86_rep_{kind}_threshold={1 << 30}" for kind in ("movsb", "stosb"))

# Everything that an event causes happens within this call.
EVENT_FUNCTION = "pipa_engine::engine::Engine::play"


@dataclass
class Executed:
    # How often each of pipa's own addresses is run. All that is run elsewhere counts as address 0.
    by_address: Counter[int] = field(default_factory=Counter)
    for_events: int = 0


def executed(pipa: Path, folder: Path, messages: list[Timed], seconds: float, preset: str, *options: str) -> Executed:
    _, *arguments = render_command(write_midi(folder / "counted.mid", messages, seconds), preset, "--dry", *options)
    log, environment = folder / "callgrind.out", {**os.environ, "GLIBC_TUNABLES": VECTOR_COPIES}
    flags = f"--tool=callgrind --dump-instr=yes --compress-pos=no --compress-strings=no --callgrind-out-file={log}"
    subprocess.run(["valgrind", *flags.split(), pipa, *arguments], check=True, capture_output=True, env=environment)
    counts, is_own, is_event, follows_call = Executed(), False, False, False
    for line in log.read_text(errors="replace").splitlines():
        if line.startswith("ob="):
            is_own = line[3:] == str(pipa.resolve())
        elif line.startswith("fn="):
            is_event = line[3:] == EVENT_FUNCTION
        elif line.startswith("0x"):
            # After a call, the count is that of all it led to.
            address, _, count = line.split()
            counts.by_address[int(address, 16) * is_own] += int(count) * (not follows_call)
            counts.for_events += int(count) * is_event
        follows_call = line.startswith("calls=")
    return counts


def multiplying_addresses() -> set[int]:
    listing = subprocess.check_output(["objdump", "--disassemble", "--no-show-raw-insn", PIPA], text=True)
    found = re.finditer(r"^ *(\w+):\t(\w+)", listing, re.MULTILINE)
    return {int(match[1], 16) for match in found if MULTIPLIES.fullmatch(match[2])}


def throughput(folder: Path) -> list[float]:
    """The vector multiply-adds, and the instructions of any kind, that this CPU can run in a ns."""
    subprocess.run(["gcc", "-O1", ROOT / "bench" / "throughput.c", "-o", folder / "throughput"], check=True)
    return [float(word) for word in subprocess.check_output([folder / "throughput"]).split()]


def one_second(pipa: Path, folder: Path, preset: str) -> Counter[int]:
    """The instructions for a second of all the workload's keys, less those of starting up."""
    keys, pedal = WORKLOADS[preset]
    pedal_only: list[Timed] = [(0.0, [0xB0, 64, 127 * pedal])]
    counts = executed(pipa, folder, pedal_only + struck_each_second(keys, 1), 1, preset).by_address
    counts.subtract(executed(pipa, folder, pedal_only, 0.001, preset).by_address)
    return counts


def note_on(folder: Path, preset: str) -> dict[str, tuple[int, int]]:
    """The mean cost of 32 more notes: of the event alone, and with its parsing and its first block."""
    keys, end_s = range(52, 84), 0.05

    @functools.cache
    def played(late: tuple[tuple[int, ...], ...], voices: int, channels: int) -> Executed:
        messages = struck_each_second(keys, 1, channels) + [(end_s, list(message)) for message in late]
        counts = executed(PIPA, folder, messages, end_s, preset, "--set", f"voices={voices}")
        if not counts.for_events:
            sys.exit(f"{PIPA} has no function {EVENT_FUNCTION}")
        return counts

    def added(late: tuple[tuple[int, ...], ...], voices: int, channels: int = 1) -> tuple[int, int]:
        more, fewer = played(late, voices, channels), played((), voices, channels)
        in_all = more.by_address.total() - fewer.by_address.total()
        return (more.for_events - fewer.for_events) // len(keys), in_all // len(keys)

    others = tuple((0x90, key - 16 if key < 68 else key + 16, 100) for key in keys)
    again = tuple((0x90, key, velocity) for key in keys for velocity in (0, 100))
    return {
        "new": added(others, 128),
        "again": added(again, 128),
        "stealing from 32": added(others, 32),
        "after 128 keys": added(others, 128, channels=4),
    }


def report(folder: Path) -> bool:
    if platform.machine() != "x86_64":
        print("\nThe counts are for x86-64. For aarch64, see scripts/estimate-pi.")
        return True
    recorded: dict[str, float] = json.loads(RECORD.read_text())
    counted: dict[str, float] = {}
    failed: set[str] = set()

    def guarded(name: str, count: float, most: float = float("inf")) -> str:
        counted[name] = count
        is_as_recorded = name in recorded and count <= ALLOWED_GROWTH * recorded[name]
        if not is_as_recorded and not os.environ.get("PIPA_REGENERATE"):
            failed.add(name)
            return f"{count:g}: GROWN from {recorded[name]:g}" if name in recorded else f"{count:g}: NOT RECORDED"
        return marked(f"{count:g}", count <= most)

    multiplying, (multiplies_per_ns, any_per_ns) = multiplying_addresses(), throughput(folder)
    rows = []
    for preset, (keys, _) in WORKLOADS.items():
        counts, samples = one_second(PIPA, folder, preset), len(keys) * RATE_HZ
        every, multiplies = counts.total() / samples, sum(counts[address] for address in multiplying) / samples
        limits_ns = [f"{multiplies / multiplies_per_ns:.2f}", f"{every / any_per_ns:.2f}"]
        rows.append([preset, guarded(preset, round(every, 2)), f"{multiplies:.2f}", *limits_ns])
    heads = [f"ns at {multiplies_per_ns:.1f} multiplies a ns", f"ns at {any_per_ns:.1f} instructions a ns"]
    print_table(["A voice and sample", "Instructions", "Of them, multiplies", *heads], rows)

    rows = []
    for preset in PRESETS:
        kinds = note_on(folder, preset).items()
        cells = (f"{guarded(f'{preset}, note-on, {kind}', n, MAX_PER_NOTE)} ({whole})" for kind, (n, whole) in kinds)
        rows.append([preset, *cells])
    heads = ["New, after 32 keys", "Struck again", "Stealing from 32 voices", "New, after 128 keys"]
    print_table(["Instructions for a note-on (with its parsing and first block)", *heads], rows)
    if os.environ.get("PIPA_REGENERATE"):
        RECORD.write_text(json.dumps(counted, indent=2) + "\n")
    return not failed


def compare() -> None:
    parser = argparse.ArgumentParser(description="Counts the instructions a voice and sample in two binaries.")
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("presets", nargs="*", help=f"any of {', '.join(WORKLOADS)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.presets) - set(WORKLOADS):
        parser.error(f"there is no workload for {min(unknown)!r}; choose from {', '.join(WORKLOADS)}")

    def row(folder: Path, preset: str) -> list[str]:
        samples = len(WORKLOADS[preset][0]) * RATE_HZ
        old, new = (one_second(pipa.resolve(), folder, preset).total() / samples for pipa in (args.old, args.new))
        return [preset, f"{old:.2f}", f"{new:.2f}", f"{new / old - 1:+.1%}"]

    with tempfile.TemporaryDirectory() as folder:
        rows = [row(Path(folder), preset) for preset in args.presets or WORKLOADS]
    print_table(["Instructions a voice and sample", "Old", "New", "Change"], rows)


if __name__ == "__main__":
    compare()
