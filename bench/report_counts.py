"""Instructions counted by callgrind, which the machine's load cannot change, and each model's limit.

The counts are held against counts.json. After a deliberate change, or with a new compiler, record them again with
`PIPA_REGENERATE=1 scripts/bench counts`.
"""

import json
import os
import platform
import re
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from harness import (
    PIPA,
    PRESETS,
    RATE_HZ,
    ROOT,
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
MOST_FOR_A_NOTE = 10_000

# The keys of each model's case beside its peer, and whether the pedal is down.
WORK: dict[str, tuple[Sequence[int], bool]] = {
    "pipa": (range(36, 100), False),
    "piano": (range(21, 109), True),
    "violin-section": (range(55, 87, 2), False),
    "organ-principal": (range(36, 100), False),
}
MULTIPLIES = re.compile(r"v?(mul|fn?m(add|sub)\d+)[ps][sd]")


def executed(folder: Path, messages: list[Timed], seconds: float, preset: str, *options: str) -> Counter[int]:
    """How often each of pipa's own addresses is run. All that is run elsewhere counts as address 0."""
    command = render_command(write_midi(folder / "counted.mid", messages, seconds), preset, "--dry", *options)
    log = folder / "callgrind.out"
    flags = f"--tool=callgrind --dump-instr=yes --compress-pos=no --compress-strings=no --callgrind-out-file={log}"
    subprocess.run(["valgrind", *flags.split(), *command], check=True, capture_output=True)
    counts: Counter[int] = Counter()
    is_own, follows_call = False, False
    for line in log.read_text(errors="replace").splitlines():
        if line.startswith("ob="):
            is_own = line[3:] == str(PIPA.resolve())
        elif line.startswith("0x") and not follows_call:
            address, _, count = line.split()
            counts[int(address, 16) * is_own] += int(count)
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


def one_second(folder: Path, preset: str) -> Counter[int]:
    keys, pedal = WORK[preset]

    def played(seconds: int) -> Counter[int]:
        return executed(folder, [(0.0, [0xB0, 64, 127 * pedal]), *struck_each_second(keys, seconds)], seconds, preset)

    counts = played(2)
    counts.subtract(played(1))
    return counts


def note_on(folder: Path, preset: str) -> dict[str, int]:
    """What 32 notes add at the very end of a render: reading them, starting them, and their first chunk."""
    keys, end_s = range(52, 84), 0.2

    def added(messages: list[list[int]], voices: int) -> int:
        held, limit = struck_each_second(keys, 1), f"voices={voices}"
        late = [(end_s, message) for message in messages]
        totals = [executed(folder, held + more, end_s, preset, "--set", limit).total() for more in (late, [])]
        return round((totals[0] - totals[1]) / len(keys))

    others = [[0x90, key - 16 if key < 68 else key + 16, 100] for key in keys]
    again = [[0x90, key, velocity] for key in keys for velocity in (0, 100)]
    return {"new": added(others, 128), "again": added(again, 128), "stealing": added(others, len(keys))}


def report(folder: Path) -> bool:
    if platform.machine() != "x86_64":
        print("\nThe counts are for x86-64. For aarch64, see scripts/estimate-pi.")
        return True
    recorded: dict[str, float] = json.loads(RECORD.read_text())
    counted: dict[str, float] = {}
    missed = set()

    def guarded(name: str, count: float, most: float = float("inf")) -> str:
        counted[name] = count
        limit = most if os.environ.get("PIPA_REGENERATE") else min(most, ALLOWED_GROWTH * recorded.get(name, 0))
        if count > limit:
            missed.add(name)
        return marked(f"{count:g}", count <= limit)

    multiplying, (multiplies_a_ns, any_a_ns) = multiplying_addresses(), throughput(folder)
    rows = []
    for preset, (keys, _) in WORK.items():
        counts, samples = one_second(folder, preset), len(keys) * RATE_HZ
        every, multiplies = counts.total() / samples, sum(counts[address] for address in multiplying) / samples
        limits_ns = [f"{multiplies / multiplies_a_ns:.2f}", f"{every / any_a_ns:.2f}"]
        rows.append([preset, guarded(preset, round(every, 2)), f"{multiplies:.2f}", *limits_ns])
    heads = [f"ns at {multiplies_a_ns:.1f} multiplies a ns", f"ns at {any_a_ns:.1f} instructions a ns"]
    print_table(["A voice and sample", "Instructions", "Of them, multiplies", *heads], rows)

    rows = []
    for preset in PRESETS:
        kinds = note_on(folder, preset).items()
        rows.append([preset, *(guarded(f"{preset}, note-on, {kind}", n, MOST_FOR_A_NOTE) for kind, n in kinds)])
    print_table(["Instructions for a note-on", "New", "Struck again", "Stealing a voice"], rows)
    if os.environ.get("PIPA_REGENERATE"):
        RECORD.write_text(json.dumps(counted, indent=2) + "\n")
    return not missed
