"""Full-band stereo for the separator to learn from: takes of presets, whole parts and drums."""

import json
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from models.training.data import save_arrays
from scripts.note_finder import scores
from scripts.note_finder.sources import KITS, REGISTERS, compose
from scripts.structure.notes import named_synth, vital_engine
from scripts.vital_presets import FIRST_TRAINING_SEED, design
from synth_backends.core.draws import between, one_of
from synth_backends.core.notes import Note, Performance

RATE = 32_000
DRUM_KEYS = (*range(35, 56), 57, 59, 69, 70)
TAKE_HOLDS_S = ((0.08, 0.24), (0.26, 0.7), (0.8, 2.2))
"""A preset has a take of each length, and they follow each other in a shard."""
_TAIL_S = 1.9
_PROGRAMS = [program for program in scores.KEYS if program not in scores.HELD_OUT]
_FLUIDSYNTH_DELAY_S = 0.006


@dataclass(frozen=True, eq=False)
class Part:
    """Samples at RATE, shaped (frames, 2), and the notes in them."""

    samples: np.ndarray
    notes: tuple[Note, ...]


def _vital_takes(rng):
    for _ in range(30):
        made = design(int(rng.integers(FIRST_TRAINING_SEED, 2**40)), rate=RATE)
        lowest = min(oscillator["semitones"] for oscillator in made.truth["oscillators"])
        wet = made.truth["reverb"] or made.truth["delay"]
        tail_s = _TAIL_S if wet else min(made.truth["amp"]["release_s"] + 0.15, _TAIL_S)
        takes = []
        for holds in TAKE_HOLDS_S:
            note = Note(made.key + int(rng.integers(-2, 7)), hold=between(rng, *holds))
            samples = made.play(note, note.hold + tail_s, RATE, vital_engine()).samples
            sounding = note.pitch - 12 * (lowest < -6 and made.key % 2)
            takes.append(Part(samples, (replace(note, pitch=sounding),)))
        if all(1e-4 < np.abs(take.samples).max() < 100 for take in takes):
            yield from takes


def _synth_parts(name, rng):
    synth = named_synth(name)
    for _ in range(40):
        patch = synth.fitter.random_patch(rng)
        if "voice_mode" in patch.params:
            patch = patch.turned({"voice_mode": "poly"})
        notes = compose(rng, one_of(rng, REGISTERS))
        frames = round((notes[-1].end + rng.uniform(0.5, 1.5)) * RATE)
        samples = np.nan_to_num(synth.render(patch, Performance(notes, frames, RATE)).samples)
        if np.abs(samples).max() > 1e-4:
            yield Part(samples[:, [0, -1]], notes)


def _played(pieces, effects):
    for piece, clip in zip(pieces, scores.play(pieces, RATE, effects=effects), strict=True):
        notes = tuple(replace(n, start=n.start + _FLUIDSYNTH_DELAY_S) for n in piece.notes)
        if clip.samples.any():
            yield Part(clip.samples, notes)


def _general_midi(rng):
    pieces = [
        scores.score_of(program, compose(rng, scores.KEYS[program], fifths=True), 0.8)
        for program in rng.choice(_PROGRAMS, 150).tolist()
    ]
    return _played(pieces, effects=bool(rng.random() < 0.6))


def _drum_hits(_rng):
    long = (46, 49, 51, 52, 53, 55, 57, 59)
    pieces = [
        scores.Score(scores.DRUMS, (Note(key, 110, 0.0, 0.1),), 3 if key in long else 1, kit)
        for kit in KITS
        for key in DRUM_KEYS
    ]
    return _played(pieces, effects=False)


SOURCES = {
    "vital": (_vital_takes, 24),
    "general_midi": (_general_midi, 5),
    "drums": (_drum_hits, 1),
    **{n: (partial(_synth_parts, n), 2) for n in ("subtractive", "wavetable", "fm", "dx7")},
}
"""How each source makes a shard, and how many it has."""


def parts_of(folder, source):
    """They are rendered once, and kept in `folder`."""
    return [part for number in range(SOURCES[source][1]) for part in _shard(folder, source, number)]


def _shard(folder, source, number):
    path = folder / f"{source}-{number}.npz"
    if not path.exists():
        rng = np.random.default_rng([[*SOURCES].index(source), number, 3])
        parts = list(SOURCES[source][0](rng))
        notes = [[(n.pitch, n.velocity, n.start, n.hold) for n in part.notes] for part in parts]
        arrays = {
            "samples": np.concatenate([(64 * p.samples).astype(np.float16) for p in parts]),
            "ends": np.cumsum([len(part.samples) for part in parts]),
            "notes": json.dumps(notes, default=float),
        }
        save_arrays(path, arrays)
    with np.load(path) as stored:
        sounds = np.split(stored["samples"], stored["ends"][:-1])
        notes = json.loads(str(stored["notes"]))
    return [
        Part(samples, tuple(Note(p, int(v), s, h) for p, v, s, h in rows))
        for samples, rows in zip(sounds, notes, strict=True)
    ]
