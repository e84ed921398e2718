"""Estimates the load of one Pi 4 core from the aarch64 code, which runs here under QEMU.

blocks.c counts the basic blocks of each period, and llvm-mca gives each block's cycles on a Cortex-A72 as if it
ran in a loop of its own. That knows nothing of cache misses or wrong branch guesses, and has not met a real Pi.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from harness import PRESETS, RATE_HZ, ROOT, USUAL_KEYS, Timed, marked, print_table, render_command, write_midi

CLOCK_HZ = 1.5e9
PERIOD_FRAMES = 64
PERIOD_CYCLES = CLOCK_HZ * PERIOD_FRAMES / RATE_HZ
MAX_LOAD = 0.5
ITERATIONS = 10

# All the notes are struck, then ten of them again, then all again.
CHORD_S, BURST_S, END_S = 0.3, 0.6, 0.7


class Workload(NamedTuple):
    channels: int = 1
    keys: range = USUAL_KEYS[::2]
    pedal: bool = False
    has_target: bool = False


# Other presets get the default.
WORKLOADS = {
    "pipa": Workload(channels=2, keys=range(36, 100), has_target=True),
    "piano": Workload(keys=range(21, 109), pedal=True, has_target=True),
    "violin-section": Workload(keys=range(55, 87, 2)),
    "organ-plenum": Workload(keys=range(38, 78, 4)),
}

# llvm-mca cannot follow these. Each is counted as a no-op.
UNMODELLED = re.compile(r"(b|bl|br|blr|ret|b\.\w+|[ct]bn?z|svc|mrs|msr|dc|adrp?)\b")
KINDS = {
    "Fused vector": re.compile(r"fml[as]\s+v"),
    "Other vector arithmetic": re.compile(r"f(mul|add|sub|div|sqrt|max|min|abs|neg)\w*\s+v"),
    "Scalar arithmetic": re.compile(r"f(n?mul|n?madd|n?msub|add|sub|div|sqrt|max|min|abs|neg)\w*\s+[sd]\d"),
    "Vectors to and from the stack": re.compile(r"(ld|st)u?[rp]\s+q.*\[(sp|x29)"),
}


@dataclass
class BasicBlock:
    address: str
    code: list[str]
    cycles: float = 0


def score(channels: int, keys: range, pedal: bool) -> list[Timed]:
    def strike(at_s: float, notes: list[tuple[int, int]]) -> list[Timed]:
        return [(at_s, [0x90 + channel, key, velocity]) for channel, key in notes for velocity in (0, 100)]

    notes = [(channel, key) for channel in range(channels) for key in keys]
    chord = notes[:: len(notes) // 10][:10]
    return [(0.0, [0xB0, 64, 127 * pedal]), *strike(0, notes), *strike(CHORD_S, chord), *strike(BURST_S, notes)]


def trace(command: list[str | Path], log: Path) -> tuple[dict[int, BasicBlock], list[dict[int, int]]]:
    """The basic blocks that the engine runs, and how often in each period."""
    subprocess.run(command, check=True, capture_output=True)
    words, spans = {}, []
    for kind, *fields in map(str.split, log.read_text().splitlines()):
        if kind == "block" and len(fields) > 2:
            words[int(fields[0])] = fields[1:]
        elif kind == "span":
            spans.append({int(block): int(count) for block, count in (field.split(":") for field in fields)})
    periods = spans[-2 * round(END_S * RATE_HZ / PERIOD_FRAMES) + 1 :: 2]
    used = sorted({block for period in periods for block in period})
    listed = " ".join(
        f"0x{byte:x}" for block in used for word in words[block][1:] for byte in bytes.fromhex(word)[::-1]
    )
    listing = subprocess.check_output(["llvm-mc", "-triple=aarch64", "--disassemble"], input=listed, text=True)
    lines = (line.split("//")[0].strip() for line in listing.splitlines())
    code = iter([line for line in lines if line and not line.startswith(".")])
    return {block: BasicBlock(words[block][0], [next(code) for _ in words[block][1:]]) for block in used}, periods


def time_blocks(blocks: list[BasicBlock]) -> None:
    def region(block: BasicBlock) -> str:
        code = ("nop" if UNMODELLED.match(line) else line for line in block.code)
        return "\n".join(["# LLVM-MCA-BEGIN", *code, "# LLVM-MCA-END\n"])

    options = f"-mtriple=aarch64 -mcpu=cortex-a72 -iterations={ITERATIONS} -all-views=false -summary-view".split()
    report = subprocess.check_output(["llvm-mca", *options], input="".join(map(region, blocks)), text=True)
    for block, cycles in zip(blocks, re.findall(r"Total Cycles: +(\d+)", report), strict=True):
        block.cycles = int(cycles) / ITERATIONS


def print_hottest(blocks: dict[int, BasicBlock], runs: Counter[int], count: int) -> None:
    whole = sum(blocks[block].cycles * times for block, times in runs.items())
    for index in sorted(runs, key=lambda block: -blocks[block].cycles * runs[block])[:count]:
        block = blocks[index]
        print(f"\n{block.address}: {block.cycles * runs[index] / whole:.1%} of the cycles, {block.cycles} a run")
        print(*(f"    {line}" for line in block.code), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/estimate-pi", description="Exits with 1 if a target is missed.")
    parser.add_argument("presets", nargs="*", help=f"by default {', '.join(PRESETS)}")
    parser.add_argument("--hottest", type=int, default=0, metavar="N", help="list the N blocks that cost most")
    parser.add_argument("--libraries", required=True, help="the folder of the aarch64 system")
    args = parser.parse_args()
    loads, mixes, all_met = [], [], True
    with tempfile.TemporaryDirectory() as name:
        plugin, log, midi = (Path(name) / file for file in ("blocks.so", "blocks.log", "score.mid"))
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", ROOT / "bench" / "blocks.c", "-o", plugin], check=True)
        emulator = ["qemu-aarch64", "-L", args.libraries, "-cpu", "cortex-a72", "-plugin", f"{plugin},out={log}"]
        for preset in args.presets or PRESETS:
            channels, keys, pedal, has_target = WORKLOADS.get(preset, Workload())
            write_midi(midi, score(channels, keys, pedal), END_S)
            blocks, periods = trace([*emulator, *render_command(midi, preset, "--block", str(PERIOD_FRAMES))], log)
            time_blocks(list(blocks.values()))
            shares = [sum(blocks[b].cycles * n for b, n in period.items()) / PERIOD_CYCLES for period in periods]

            # Sound is made a little before it is heard.
            chord, burst = (round(at_s * RATE_HZ / PERIOD_FRAMES) - 4 for at_s in (CHORD_S, BURST_S))
            figures = statistics.mean(shares[4:burst]), max(shares[chord:burst]), max(shares[burst:-4])
            are_met = [figure < MAX_LOAD or not has_target for figure in figures]
            all_met &= all(are_met)
            runs: Counter[int] = sum(map(Counter, periods[4:burst]), Counter())
            instructions = sum(len(blocks[block].code) * times for block, times in runs.items())
            each_frame = f"{instructions / (burst - 4) / PERIOD_FRAMES:.0f}"
            name = f"{preset}, {channels * len(keys)} notes"
            loads.append([name, each_frame, *(marked(f"{f:.0%}", is_met) for f, is_met in zip(figures, are_met))])
            of_kind = (
                sum(n for b, n in runs.items() for line in blocks[b].code if k.match(line)) for k in KINDS.values()
            )
            mixes.append([name, *(f"{count / instructions:.1%}" for count in of_kind)])
            print_hottest(blocks, runs, args.hottest)
    print_table(["Estimated load", "Instructions a frame", "Mean", "Slowest, ten struck", "Slowest, all struck"], loads)
    print_table(["Share of the instructions", *KINDS], mixes)
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main()
