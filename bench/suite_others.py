"""Each model that has no suite of its own, and so no peer, with 1, 8 and 64 notes."""

from pathlib import Path

from factory import presets_of_other_models
from harness import USUAL_KEYS, Suite, sweep

PACKAGES: list[str] = []
SECONDS = 5


def suite(folder: Path) -> Suite:
    presets = presets_of_other_models("pipa", "piano", "violin", "organ-principal")
    sweeps = (sweep(folder, preset, USUAL_KEYS, SECONDS, most=64) for preset in presets)
    return Suite([case for cases in sweeps for case in cases.values()])
