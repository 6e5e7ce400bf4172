"""Random melodies, chords and single notes, and fluidsynth to play them."""

import io
import os
import subprocess
import tempfile
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np

from synth_backends.core.audio import Audio
from synth_backends.core.draws import between
from synth_backends.core.notes import Note

SOUNDFONT = os.environ.get("GM_SOUNDFONT", "/usr/share/sounds/sf2/FluidR3_GM.sf2")
DRUMS = -1

# General MIDI programs, counted from 0, and the keys on which they are played. Left out are
# effects, and programs that sound a chord or another pitch than their key.
_RANGES = {
    (0, 1, 2, 3): (28, 100),
    (4, 5, 6, 7, 46): (36, 90),
    (8, 9, 10, 13): (65, 100),
    (11, 12, 15, 108, 114): (53, 88),
    (19, 20, 21, 22, 23): (48, 86),
    (24, 25, 26, 27, 28, 29, 30, 104, 105, 106, 107): (40, 80),
    (32, 33, 34, 35, 36, 37, 38, 39, 43, 58): (28, 55),
    (40, 41, 110): (55, 92),
    (42, 57, 60, 67, 70): (37, 70),
    (44, 45, 48, 49, 50, 51): (43, 86),
    (52, 53, 54, 61, 62, 63, 65, 66, 69, 71): (49, 79),
    (56, 59, 64, 68, 111): (57, 84),
    (72, 73, 74, 75, 76, 77, 78, 79): (62, 96),
    (80, 81, 82, 83, 84, 85, 87): (38, 88),
    (88, 89, 90, 91, 93, 94, 95, 99, 100): (48, 84),
}
KEYS = {program: keys for programs, keys in _RANGES.items() for program in programs}

HELD_OUT = {
    1: "bright piano",
    5: "FM electric piano",
    11: "vibraphone",
    21: "accordion",
    25: "steel guitar",
    27: "clean guitar",
    34: "picked bass",
    35: "fretless bass",
    39: "synth bass 2",
    41: "viola",
    57: "trombone",
    62: "synth brass 1",
    66: "tenor sax",
    68: "oboe",
    73: "flute",
    81: "saw lead",
}
"""Never trained on: the benchmark's instruments."""

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10), tuple(range(12)))
_CHORDS = (
    *((0, 4, 7), (0, 3, 7)) * 3,
    *((0, 3), (0, 4), (0, 5), (0, 7), (0, 8), (0, 9), (0, 5, 7), (0, 2, 7), (0, 3, 6), (0, 4, 8)),
    *((0, 4, 7, 10), (0, 4, 7, 11), (0, 3, 7, 10), (0, 3, 6, 10), (0, 4, 7, 9), (0, 4, 7, 12)),
)


@dataclass(frozen=True)
class Score:
    program: int
    notes: tuple[Note, ...]
    seconds: float
    kit: int = 0


def _ladder(rng, keys, span):
    root, scale = rng.integers(12), _SCALES[rng.integers(len(_SCALES))]
    low = rng.integers(keys[0], max(keys[0] + 1, keys[1] - span + 4))
    return [k for k in range(low, min(low + span, keys[1]) + 1) if (k - root) % 12 in scale]


def riff(rng, keys, seconds):
    """A line on a grid, as it is drawn in a DAW: short and long notes, rests and a few pitches."""
    ladder = _ladder(rng, keys, rng.choice([8, 13, 13, 20]))
    pool = rng.choice(ladder, rng.integers(2, 9))
    step = 60 / rng.uniform(75, 160) / rng.choice([4, 4, 3, 2, 2])
    lengths = ((1,), (1, 1, 2), (1, 2, 2, 3, 4), (2, 2, 3, 4, 6, 8), (1, 2, 3, 4, 8))
    lengths, home = lengths[rng.choice(5, p=[0.1, 0.2, 0.3, 0.2, 0.2])], rng.uniform(0, 0.35)
    gates = ((0.3, 0.6), (0.35, 0.95), (0.35, 0.95), (0.7, 0.95), (0.98, 1), (0.6, 1.2))
    gates, spread = gates[rng.integers(len(gates))], rng.choice([0, 0, 0, 8, 30])
    notes, time, loose = [], 0.05, rng.choice([0, 0, 0.008])
    while time < seconds - 0.2 or len(notes) < 2:
        length = step * rng.choice(lengths)
        key = int(pool[0] if rng.random() < home else rng.choice(pool))
        velocity = int(95 + rng.integers(-spread, spread + 1))
        start = max(time + rng.normal(0, loose), 0.05)
        notes.append(Note(key, velocity, start, max(length * rng.uniform(*gates), 0.04)))
        time += length + step * rng.integers(1, 5) * (rng.random() < 0.12)
    if rng.random() < 0.4:
        notes[-1] = replace(notes[-1], hold=rng.uniform(0.4, 1.4))
    for i, (note, after) in enumerate(pairwise(notes)):
        if note.pitch == after.pitch:
            notes[i] = replace(note, hold=min(note.hold, 0.93 * (after.start - note.start)))
    return tuple(notes)


def arpeggio(rng, keys, seconds):
    """A chord's keys in turn, over up to three octaves, at an arpeggiator's even pace."""
    step, gate = between(rng, 0.06 if keys[0] > 40 else 0.1, 0.2), rng.uniform(0.4, 1)
    octaves, order = rng.integers(1, 4), rng.choice(["up", "down", "both", "any"])
    notes = []
    while len(notes) * step < seconds:
        root, chord = keys[0] + rng.integers(8), _CHORDS[rng.integers(len(_CHORDS))]
        up = sorted({int(root + k + 12 * n) for k in chord for n in range(octaves)})
        up = [key for key in up if key < 104]
        turn = {"up": up, "down": up[::-1], "both": up + up[-2:0:-1]}.get(order)
        for key in (turn or rng.permutation(up).tolist()) * rng.integers(1, 5):
            notes.append(Note(key, 95, 0.05 + len(notes) * step, gate * step))
    return tuple(note for note in notes if note.start < seconds)


def run(rng, keys):
    """A quick line with accents, and soft notes between them."""
    notes = melody(rng, keys, rng.integers(10, 24), (0.06 if keys[0] > 40 else 0.1, 0.18))
    soft = rng.random(len(notes)) < rng.uniform(0.1, 0.45)
    return tuple(
        replace(note, velocity=int(rng.integers(45, 75))) if is_soft else note
        for note, is_soft in zip(notes, soft, strict=True)
    )


def progression(rng, keys, seconds, stab_odds=0.3):
    """Triads and sevenths, held or as stabs. One chord often shares keys with the next."""
    ladder = _ladder(rng, (max(keys[0], 43), max(min(keys[1], 86), 62)), 22)
    stabs, notes, time, shape = rng.random() < stab_odds, [], 0.05, ()
    step = rng.uniform(0.2, 0.5) if stabs else rng.uniform(0.6, max(seconds / 2, 0.7))
    gate, strum = rng.uniform(0.3 if stabs else 0.7, 1), rng.choice([0, 0, 0, 0.006])
    while time < seconds - 0.6 * step or not notes:
        if not shape or rng.random() < (0.4 if stabs else 0.95):
            chord = _CHORDS[rng.choice([*range(6), *range(6), *range(12, len(_CHORDS))])]
            near = rng.choice(shape) if shape and rng.random() < 0.6 else rng.choice(ladder)
            root, low = near - rng.choice(chord), ladder[0] + rng.integers(7)
            shape = sorted({int(low + (root + k - low) % 12) for k in chord})
            if rng.random() < 0.12 and shape[0] > 44:
                shape.insert(0, shape[0] - 12)
        length = step * (rng.choice([1, 1, 2, 3]) if stabs else 1)
        hold = (step if stabs else length) * gate - 0.02
        notes += [Note(key, 95, time + i * strum, hold) for i, key in enumerate(shape)]
        time += length
    return tuple(notes)


def melody(rng, keys, count=12, steps=(0.11, 0.4)):
    """Steps, leaps, repeated notes and rests, from staccato to overlapping."""
    root, scale = rng.integers(12), _SCALES[rng.integers(len(_SCALES))]
    low = rng.integers(keys[0], max(keys[0] + 1, keys[1] - 18))
    ladder = [k for k in range(low, min(low + 22, keys[1]) + 1) if (k - root) % 12 in scale]
    step = np.exp(rng.uniform(*np.log(steps)))
    gate, spread = rng.choice([0.5, 0.7, 0.8, 0.9, 0.95, 1.0, 1.08]), rng.choice([0, 8, 20])
    lengths = ((1,), (1, 1, 2), (1, 1, 2, 2, 3, 4))[rng.integers(3)]
    notes, time, rung = [], 0.05, rng.integers(len(ladder))
    for _ in range(count):
        length = step * rng.choice(lengths)
        if notes and notes[-1].pitch == ladder[rung] and notes[-1].end > time - 0.005:
            last = notes.pop()
            notes.append(Note(last.pitch, last.velocity, last.start, time - last.start - 0.005))
        velocity = int(95 + rng.integers(-spread, spread + 1))
        notes.append(Note(ladder[rung], velocity, time, length * gate))
        time += length + step * (rng.random() < 0.1)
        move = rng.choice([0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 3, 4, 5, len(scale)])
        rung = abs(rung + move * rng.choice([-1, 1]))
        rung = abs(min(rung, 2 * len(ladder) - 2 - rung))
    return tuple(notes)


def chords(rng, keys, count=1):
    """Stabs or held chords of two to four notes, in any inversion, close or open."""
    notes, time = [], 0.05
    hold = np.exp(rng.uniform(np.log(0.2), np.log(2.0 if count == 1 else 0.8)))
    lowest = max(keys[0], 43)
    for _ in range(count):
        if not notes or rng.random() < 0.7:
            shape = list(_CHORDS[rng.integers(len(_CHORDS))])
            for _ in range(rng.choice([0, 0, 1, 2])):
                shape = sorted({*shape[1:], shape[0] + 12})
            if rng.random() < 0.15 and len(shape) > 2:
                shape[1] += 12
            shape = sorted({key - shape[0] for key in shape})
            root = rng.integers(lowest, max(lowest + 1, min(keys[1] - shape[-1], 76)))
        notes += [Note(int(root + k), int(rng.integers(82, 106)), time, hold) for k in shape]
        time += hold * rng.choice([1.02, 1.2, 2])
    return tuple(notes)


def single(rng, keys):
    hold = np.exp(rng.uniform(np.log(0.12), np.log(4))) if rng.random() < 0.5 else rng.uniform(1, 4)
    return (Note(int(rng.integers(keys[0], keys[1] + 1)), int(rng.integers(60, 125)), 0.05, hold),)


def score_of(program, notes, tail_s=0.4):
    return Score(program, notes, max(note.end for note in notes) + tail_s)


def play(scores, rate=44_100, *, effects=True):
    """Each score as fluidsynth plays it, from one run: loading the soundfont is the slow part."""
    events, starts, now = [], [], 0.0
    for score in scores:
        channel = 9 if score.program == DRUMS else 0
        send = [(0, "program_change", {"program": score.kit if channel else score.program})]
        for note in score.notes:
            key = {"note": int(note.pitch)}
            send.append((note.start, "note_on", {"velocity": note.velocity, **key}))
            send.append((note.end, "note_off", key))
        send.append((score.seconds + 0.01, "control_change", {"control": 120}))
        events += [(now + t, mido.Message(kind, channel=channel, **rest)) for t, kind, rest in send]
        starts.append(now)
        now = round(now + score.seconds + (1.5 if effects else 0.1), 2)
    track, last = mido.MidiTrack(), 0
    for time, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(time * 1000) - last))
        last = round(time * 1000)
    midi = io.BytesIO()
    mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(file=midi)
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.mid"), Path(folder, "out.raw")
        source.write_bytes(midi.getvalue())
        options = f"-niq -R {effects:d} -C {effects:d} -r {rate} -T raw -O float -F".split()
        subprocess.run(["fluidsynth", *options, out, SOUNDFONT, source], check=True)
        whole = Audio(np.fromfile(out, np.float32).reshape(-1, 2), rate)
    return [whole.cut(t, t + score.seconds) for t, score in zip(starts, scores, strict=True)]
