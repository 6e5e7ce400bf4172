"""A piano roll of the leading part, as the transcriber hears it.

`scripts/note_finder/train.py` makes the network.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bridge.notes.network import sigmoid
from bridge.notes.sound import Sound
from bridge.notes.spectrogram import HOP, padded, spectrogram_of, tuning_of
from models.sessions import session_of
from synth_backends.core.audio import Array

WEIGHTS = Path(__file__).with_name("transcriber.onnx")
CARD_KEY = "patchbridge.transcriber"
VERSION = 1
"""Of the features and the outputs."""

_SURE_MIX = 0.8
"""High, since taking one instrument's own layers for a backing costs more than the reverse."""
_SECTION, _MARGIN = 250, 75
"""In frames: a long clip is read in overlapping sections."""


@dataclass(frozen=True, eq=False)
class Roll:
    """Arrays shaped (frames, 128 keys), in the frames of `bridge.notes.spectrogram`.

    `onsets` and `down` are the chances that a key is struck and that it is down. `strikes` are
    the onsets of any key or drum. Key `k` sounds at `k + tuning`. The rest are chances too: that
    other parts play behind this one, that it has pitches, that it strikes more than once, and that
    it strikes keys together.
    """

    onsets: Array
    down: Array
    strikes: Array
    tuning: float
    backed: float
    pitched: float
    phrase: float
    chord: float

    @property
    def is_backed(self) -> bool:
        return self.backed > _SURE_MIX


def session() -> Any:
    return session_of(WEIGHTS, CARD_KEY, VERSION)


def roll_of(sound: Sound) -> Roll:
    samples, tuning = padded(sound.samples), tuning_of(sound.samples)
    frames = len(samples) // HOP
    cells, strikes = np.zeros((frames, 128, 2), np.float32), np.zeros(frames, np.float32)
    edges = np.linspace(0, frames, max(-(-(frames - 2 * _MARGIN) // _SECTION), 1) + 1).astype(int)
    facts, weights = [], []
    for first, last in pairwise(edges):
        lead = min(first, _MARGIN)
        section = samples[(first - lead) * HOP : (last + _MARGIN) * HOP]
        view = spectrogram_of(section, tuning)
        inputs = {
            "planes": view.planes.astype(np.float32),
            "changes": view.changes,
            "repeat": np.array([view.repeat], np.int64),
        }
        keys, heard, any_key, logits = session().run(None, inputs)
        kept = slice(lead, lead + last - first)
        cells[first:last, keys.astype(int)] = sigmoid(heard[kept])
        strikes[first:last] = sigmoid(any_key[kept])
        facts.append(sigmoid(logits))
        weights.append(section.std() + 1e-9)
    backed, pitched, _, chord = np.average(facts, axis=0, weights=weights).tolist()
    phrase = float(np.max(facts, axis=0)[2])
    onsets, down = np.moveaxis(cells, 2, 0)
    return Roll(onsets, down, strikes, tuning, backed, pitched, phrase, chord)
