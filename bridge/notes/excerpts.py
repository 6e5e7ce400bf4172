"""Chooses the few notes of a phrase that a patch is fitted on."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.notes.one_sound import PAST_THE_END_S
from bridge.notes.partials import spectra
from bridge.notes.sound import RATE, Sound
from bridge.notes.transcription import Transcription
from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note, hz_of

MOST_EXCERPTS = 3
_LONGEST_S = 2.5
_TAIL_S = 0.6
_BEATS_SHOW_S = (0.75, 1.0)
"""A unison or a chorus can be measured only on a note that is about so long."""
_GUARD_S = 0.006
"""Left out before the next onset, whose attack may begin a little early."""


@dataclass(frozen=True)
class Played:
    """Notes struck together, in clip time, and heard alone until `end`. `trust` is from 0 to 1."""

    notes: tuple[Note, ...]
    end: float
    sustained: bool
    released: bool
    trust: float

    @property
    def start(self) -> float:
        return self.notes[0].start


def transcribed(
    sound: Sound, phrase: list[Played], tune_cents: float, *, pitched: bool
) -> Transcription:
    """`phrase` with its excerpts, the best first."""
    tune_cents = round(tune_cents, 1) + 0.0
    chosen = _chosen(phrase, _merits(sound, phrase))
    # One instrument either sustains or does not, and its longer notes tell which.
    lengths = [min(played.notes[0].hold, _LONGEST_S) ** 2 for played in phrase]
    sustained = bool(np.average([played.sustained for played in phrase], weights=lengths) > 0.4)
    excerpts = []
    for played in chosen:
        seconds = max(played.end - played.start - _GUARD_S, 0.02)
        if len(phrase) > 1:
            seconds = min(seconds, _LONGEST_S, max(note.hold for note in played.notes) + _TAIL_S)
        notes = tuple(replace(note, start=note.start - played.start) for note in played.notes)
        released = played.released and max(note.end for note in notes) < seconds
        if not released:
            notes = tuple(
                replace(n, hold=seconds + PAST_THE_END_S) if n.end > seconds - 0.03 else n
                for n in notes
            )
        audio = sound.clip.cut(played.start, played.start + seconds)
        excerpts.append(Excerpt(audio, notes, tune_cents, pitched, sustained, released))
    every_note = tuple(note for played in phrase for note in played.notes)
    return Transcription(every_note, tune_cents, tuple(excerpts), tuple(p.start for p in chosen))


def _merits(sound: Sound, phrase: list[Played]) -> Array:
    """High for a sure, fairly long note that follows no loud tail and sounds like the others."""
    starts = np.array([played.start for played in phrase]) - sound.start_s
    lengths = np.array([max(played.end - played.start, 0.01) for played in phrase])
    heads = [sound.between(t, t + min(n, 0.25)) for t, n in zip(starts, lengths, strict=True)]
    level = np.array([_level_db(head) for head in heads])
    tail = np.array([_level_db(sound.between(t - 0.03, t - 0.005)) for t in starts])
    clean = np.clip(level - tail, 0, 30) / 30

    colours = np.array([_colour(h, p.notes[0].pitch) for h, p in zip(heads, phrase, strict=True)])
    odd = np.abs(colours - np.median(colours, axis=0)).mean(axis=1) / 4
    odd += np.abs(level - np.percentile(level, 65)) / 12
    heard = np.minimum(lengths, [played.notes[0].hold + 0.15 for played in phrase])
    typical = np.exp(np.average(np.log(heard), weights=heard))  # of the notes that fill the time
    long = np.log2(np.clip(heard / typical, 0.25, 3))
    trust = np.array([played.trust for played in phrase])
    shows_beats = np.interp(heard, _BEATS_SHOW_S, (0, 1))
    merits: Array = 2 * trust + 0.6 * clean + 0.8 * long + 1.2 * shows_beats - odd
    return merits


def _chosen(phrase: list[Played], merits: Array) -> list[Played]:
    """The best, then the best at other pitches: far apart, and one that shows its tail.

    Without a tail, search is free to invent a long release or a reverb.
    """
    lowest = np.array([min(note.pitch for note in played.notes) for played in phrase])
    tails = np.array([p.released * (p.end - max(n.end for n in p.notes)) for p in phrase])
    tails = np.clip(tails / (_TAIL_S / 2), 0, 1)
    picks = [int(np.argmax(merits))]
    while len(picks) < MOST_EXCERPTS:
        apart = np.abs(lowest[:, None] - lowest[picks]).min(axis=1)
        worth = merits + np.minimum(apart, 9) / 12 + 2 * np.maximum(tails - tails[picks].max(), 0)
        worth[(apart < 0.6) | (merits < merits.max() - 3)] = -np.inf
        if not np.isfinite(worth).any():
            break
        picks.append(int(np.argmax(worth)))
    return [phrase[i] for i in picks]


def _level_db(samples: Array) -> float:
    return float(power_db(np.sum(samples**2) / max(len(samples), 1)))


def _colour(samples: Array, pitch: float) -> Array:
    """The share in dB of each octave above the fundamental, and of what lies below it."""
    power = np.cumsum(spectra(samples, 1024).mean(axis=0) ** 2) + 1e-12
    edges_hz = hz_of(pitch) * np.array([0, 0.7, 1.5, 2.5, 4.5, 8.5, 1000])
    shares = np.diff(np.interp(edges_hz, np.linspace(0, RATE / 2, len(power)), power)) / power[-1]
    return power_db(shares + 1e-4)
