#!/usr/bin/env python3
"""Draws the guide's cards of pipa-25 and pipa-49, from the presets' own files. Needs matplotlib."""

import json
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

ROOT = Path(__file__).resolve().parent.parent
KEYBOARDS = {"pipa-25": range(48, 73), "pipa-49": range(36, 85)}

NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"]
WHITE = [0, 2, 4, 5, 7, 9, 11]
OPEN_STRINGS = {57: 1, 52: 2, 50: 3, 45: 4}

RIGHT, LEFT, STRING, CONTROL = "#f6c177", "#9ccfd8", "#b8dba0", "#e0b8e6"
LEGEND = {RIGHT: "right hand", LEFT: "left hand", STRING: "string", CONTROL: "shift and octave"}


class Role(NamedTuple):
    label: str
    colour: str


# In the order of the plucked model's keyswitches.
KEYSWITCHES = [
    Role("pluck", RIGHT), Role("harmonic", LEFT), Role("pressed", LEFT), Role("wheel", RIGHT),
    Role("slide", LEFT), Role("roll", RIGHT), Role("strum", RIGHT), Role("push", LEFT),
    Role("pull", LEFT), Role("slap", RIGHT), Role("twist", LEFT), Role("noise", RIGHT),
    Role("half-wheel", RIGHT), Role("strum-wheel", RIGHT), Role("slide-in", LEFT), Role("slide-out", LEFT),
    Role("any string", STRING), *(Role(f"string {number}", STRING) for number in range(1, 5)),
    *[Role("", "#cccccc")] * 3,
]  # fmt: skip


def roles(preset: dict, is_shifted: bool) -> dict[int, Role]:
    """What each silent key does."""
    values = preset["set"]
    count = len(KEYSWITCHES) if is_shifted else values["keyswitch.count"]
    found = dict(enumerate(KEYSWITCHES[:count], values["keyswitch.base"]))
    found[values["keyswitch.shift"]] = Role("SHIFT (held)" if is_shifted else "SHIFT", CONTROL)
    for mapping in preset["mappings"]:
        if mapping["to"] == "part.octave":
            label = {None: "hold: 8va", -1: "octave down", 1: "octave up"}[mapping.get("step")]
            found[int(mapping["from"].removeprefix("key "))] = Role(label, CONTROL)
    return found


def centre(key: int) -> float:
    """In widths of a white key."""
    octave, degree = divmod(key, 12)
    return 7 * octave + (WHITE.index(degree) + 0.5 if degree in WHITE else WHITE.index(degree - 1) + 1)


def draw_keyboard(axes: Axes, keys: range, silent: dict[int, Role], title: str) -> None:
    for key in sorted(keys, key=lambda key: key % 12 not in WHITE):
        is_white, role, x = key % 12 in WHITE, silent.get(key), centre(key)
        width, bottom = (1.0, 0.0) if is_white else (0.64, 0.46)
        colour = role.colour if role else "white" if is_white else "#303030"
        corner, line = (x - width / 2, bottom), 0.8 if is_white else 1.8
        axes.add_patch(Rectangle(corner, width, 1 - bottom, facecolor=colour, edgecolor="black", linewidth=line))
        if role:
            axes.text(x, bottom + 0.02, role.label, rotation=90, ha="center", va="bottom", size=9.5)
        elif key in OPEN_STRINGS:
            axes.text(x, 0.02, f"open {OPEN_STRINGS[key]}", rotation=90, ha="center", va="bottom", color="#777777")
    marked = [key for key in keys if key % 12 in WHITE]
    axes.set_xticks([centre(key) for key in marked], [f"{NAMES[key % 12]}{key // 12 - 1}" for key in marked])
    axes.set(xlim=(centre(keys[0]) - 0.55, centre(keys[-1]) + 0.55), ylim=(-0.01, 1.01), yticks=[])
    axes.tick_params(length=0, labelsize=8.5)
    axes.spines[:].set_visible(False)
    axes.set_title(title, loc="left", size=11)


def draw_card(name: str, keys: range) -> None:
    preset = json.loads((ROOT / "config" / "presets" / f"{name}.json").read_text())
    figure = Figure(figsize=(max(7.6, 0.23 * len(keys)), 6.6), layout="constrained")
    plain, shifted = figure.subplots(2)
    draw_keyboard(plain, keys, roles(preset, False), "The keys: coloured ones are silent")
    draw_keyboard(shifted, keys, roles(preset, True), "While you hold SHIFT")
    figure.suptitle(name, weight="bold", size=14)
    shifted.set_xlabel(
        "Pedal: wheels the top note.   Pitch wheel: bends the top note.\n"
        "Modulation wheel: force of the strokes, and vibrato on a plucked top note.",
        labelpad=8,
    )
    swatches = [Rectangle((0, 0), 1, 1, facecolor=colour, edgecolor="black") for colour in LEGEND]
    figure.legend(swatches, LEGEND.values(), loc="outside lower center", ncols=len(LEGEND), frameon=False)
    figure.savefig(ROOT / "docs" / "pictures" / f"{name}.png", dpi=90)


if __name__ == "__main__":
    for preset_name, preset_keys in KEYBOARDS.items():
        draw_card(preset_name, preset_keys)
