"""The whole pipa beside its bare string loop in Faust and in Csound."""

import subprocess
from pathlib import Path

from harness import PEERS, PIPA, RATE_HZ, Case, Suite, Target, sweep

PACKAGES = ["faust", "csound", "g++"]
KEYS = range(36, 100)
SECONDS = 20
BARE_LOOP = PIPA.with_name("examples") / "bare_loop"


def faust(folder: Path) -> Case:
    subprocess.run(["faust", "-cn", "Loop", "-o", folder / "loop.h", PEERS / "loop.dsp"], check=True)
    flags = ["-O3", "-march=native", "-ffast-math", f"-I{folder}"]
    subprocess.run(["g++", *flags, PEERS / "loop.cpp", "-o", folder / "loop"], check=True)
    command = [str(part) for part in (folder / "loop", RATE_HZ, SECONDS, KEYS[0], len(KEYS))]
    return Case("Faust's bare loop", command, len(KEYS), SECONDS)


def csound(folder: Path) -> Case:
    seconds = SECONDS // 4
    (folder / "loop.sco").write_text("".join(f"i 1 0 {seconds} {key}\n" for key in KEYS))
    command: list[str | Path] = ["csound", "-n", "-d", "-m0", PEERS / "loop.orc", folder / "loop.sco"]
    return Case("Csound's bare loop", command, len(KEYS), seconds)


def suite(folder: Path) -> Suite:
    notes, peers = sweep(folder, "pipa", KEYS, SECONDS), (faust(folder), csound(folder))
    command = [str(part) for part in (BARE_LOOP, RATE_HZ, SECONDS, KEYS[0], len(KEYS))]
    bare, whole = Case("the bare loop in pipa's kernel", command, len(KEYS), SECONDS), notes[64, False]
    targets = [
        Target(peers[0], whole, at_least=3, headline="Whole pipa : Faust's loop"),
        Target(peers[1], whole, at_least=15, headline="Whole pipa : Csound's loop"),
        Target(peers[0], bare, at_least=6, headline="Bare loop : Faust's loop"),
        Target(notes[64, True], whole, at_most=2),
        Target(notes[256, False], whole, at_most=1.25),
    ]
    return Suite([*notes.values(), bare, *peers], targets)
