#!/usr/bin/env python3
"""Fits the body of a bowed instrument to recorded notes, and prints it for the instrument's file.

Usage: scripts/fit_violin_body.py INSTRUMENT.json RECORDING...

Each recording is one loud, steady note with its MIDI number in its name, as in `violin_069_v112.flac`. The
model plays the same notes with no body. The body is then the curve that best explains, by least squares, how
the recordings' partials differ from the model's. The bow's noise between the partials shows resonances that no
partial meets, so its detail counts too; its level does not, since a room has noise of its own.
"""

import json
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from bare_strings import RATE_HZ, bare_preset, render
from scipy import signal

VELOCITY = 112
STEADY_S = (0.15, 1.0)

# The body is known at these frequencies: closely where it has single resonances, and broadly above.
POINTS_HZ = np.concatenate([180 * 2 ** np.arange(0, 4.6, 1 / 20), 4500 * 2 ** np.arange(0, 1.4, 1 / 6)])
NOISE_POINTS_HZ = 200 * 2 ** np.arange(0, 5.1, 1.0)
NOISE_WEIGHT = 0.3
SMOOTHNESS = 0.35


@dataclass
class Differences:
    """Of one note, recording less model."""

    hz: np.ndarray
    db: np.ndarray
    is_noise: np.ndarray


def spectrum(sound: np.ndarray, rate_hz: int) -> tuple[np.ndarray, np.ndarray]:
    onset = int(np.argmax(np.abs(sound) > 0.05 * np.abs(sound).max()))
    steady = sound[onset + int(STEADY_S[0] * rate_hz) : onset + int(STEADY_S[1] * rate_hz)]
    return signal.welch(steady, rate_hz, "blackmanharris", rate_hz // 6, rate_hz // 8)


def compare(key: int, recorded: tuple[np.ndarray, np.ndarray], played: tuple[np.ndarray, np.ndarray]) -> Differences:
    def level_db(of: tuple[np.ndarray, np.ndarray], centre_hz: float, reach_hz: float) -> float:
        return float(10 * np.log10(of[1][np.abs(of[0] - centre_hz) <= reach_hz].mean()))

    key_hz = 440 * 2 ** ((key - 69) / 12)
    guesses = key_hz * 2 ** np.linspace(-0.04, 0.04, 97)
    combs = [np.interp(guess * np.arange(1, 7), recorded[0], np.log(recorded[1])).sum() for guess in guesses]
    pitch_hz, rows = guesses[np.argmax(combs)], []
    for k in range(1, int(POINTS_HZ[-1] / pitch_hz)):
        reach_hz = 0.3 * key_hz
        rows.append(
            (k * pitch_hz, level_db(recorded, k * pitch_hz, reach_hz) - level_db(played, k * key_hz, reach_hz), 0)
        )
    for hz in POINTS_HZ[(POINTS_HZ > 220) & (POINTS_HZ < NOISE_POINTS_HZ[-1])]:
        k, reach_hz = hz / pitch_hz, max(6.0, 0.017 * hz)
        if abs(k - max(1, round(k))) * pitch_hz > max(40, 0.2 * pitch_hz) + reach_hz:
            rows.append((hz, level_db(recorded, hz, reach_hz) - level_db(played, k * key_hz, reach_hz), 1))
    hz, db, is_noise = np.array(rows).T
    return Differences(hz, db, is_noise)


def between(hz: np.ndarray, points_hz: np.ndarray) -> np.ndarray:
    """The weights that interpolate from the points."""
    return np.array([np.interp(hz, points_hz, row) for row in np.eye(len(points_hz))]).T


def fit(notes: list[Differences]) -> list[list[float]]:
    """The unknowns are the body, the slope of the noise, and each note's loudness and noisiness."""
    blocks, weights = [], []
    for own, note in zip(np.eye(len(notes)), notes):
        noise = note.is_noise[:, None]
        loudness = np.ones_like(noise) * own
        blocks.append([between(note.hz, POINTS_HZ), noise * between(note.hz, NOISE_POINTS_HZ), loudness, noise * own])
        # Low notes have the most partials up high, and must not outvote the rest there.
        weights.append(np.where(note.is_noise, NOISE_WEIGHT, np.minimum(1, np.sqrt(6 * note.hz[0] / note.hz))))
    terms, weight, wanted = np.block(blocks), np.concatenate(weights), np.concatenate([note.db for note in notes])
    steps = SMOOTHNESS * np.diff(np.eye(terms.shape[1])[: len(POINTS_HZ)], axis=0)
    trust = weight
    for _ in range(4):
        both = np.vstack([terms * trust[:, None], steps])
        solved = np.linalg.lstsq(both, np.pad(wanted * trust, (0, len(steps))), rcond=1e-8)[0]
        # A partial that the bow's position has silenced says nothing about the body.
        trust = weight / np.sqrt(np.maximum(1, np.abs(terms @ solved - wanted) / 4))
    body = solved[: len(POINTS_HZ)] - solved[: len(POINTS_HZ)].max()
    # Under its air resonance a body radiates less and less, and no note shows by how much. At the top, a
    # recording is mostly hiss.
    ends = (
        [(45, body[0] - 36), (90, body[0] - 24), (135, body[0] - 10)],
        [(14_500, body[-1] - 22), (24_000, body[-1] - 40)],
    )
    return [[round(hz), round(float(db), 1)] for hz, db in [*ends[0], *zip(POINTS_HZ, body), *ends[1]]]


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    notes = []
    with tempfile.TemporaryDirectory() as folder:
        preset = bare_preset(Path(sys.argv[1]), Path(folder), {})
        for path in map(Path, sys.argv[2:]):
            if not (named := re.search(r"_(\d{3})(?!\d)", path.name)):
                sys.exit(f"{path}: the name has no note. Name it like violin_069.flac")
            key, (frames, rate_hz) = int(named[1]), soundfile.read(path, always_2d=True)
            played = render(preset, [(0, [0x90, key, VELOCITY])], STEADY_S[1] + 0.2)
            notes.append(compare(key, spectrum(frames.mean(axis=1), rate_hz), spectrum(played, RATE_HZ)))
    print(json.dumps(fit(notes)))


if __name__ == "__main__":
    main()
