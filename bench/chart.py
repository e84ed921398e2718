"""The picture of the ratios to the peers."""

import statistics
from pathlib import Path

from harness import Target
from matplotlib.figure import Figure


def draw(outcomes: list[tuple[Target, list[float]]], file: Path) -> None:
    shown = [(target, ratios) for target, ratios in reversed(outcomes) if target.headline]
    figure = Figure(figsize=(8, 1.1 + 0.4 * len(shown)), dpi=100, layout="constrained")
    axes = figure.subplots()
    for row, (target, ratios) in enumerate(shown):
        middle = statistics.median(ratios)
        axes.barh(row, middle, height=0.6, color="#4878a8", xerr=[[middle - min(ratios)], [max(ratios) - middle]])
        axes.text(0.1, row, f"{middle:.1f}", va="center", color="white", weight="bold")
        if target.at_least:
            axes.plot(target.at_least, row, "|", color="#c03030", markersize=22, markeredgewidth=2)
    axes.set_yticks(range(len(shown)), [target.headline or "" for target, _ in shown])
    axes.set_xlabel("Times as fast as the peer: median and range, with the target in red")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(file)
