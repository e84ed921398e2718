"""The recurrent network, on the keys that it was trained for. It has no peer."""

from pathlib import Path

from harness import Suite, sweep

PACKAGES: list[str] = []
SECONDS = 5


def suite(folder: Path) -> Suite:
    return Suite(list(sweep(folder, "pipa-network", range(45, 77), SECONDS, most=64).values()))
