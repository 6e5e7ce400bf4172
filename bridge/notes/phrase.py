"""Strikes, or a DAW's own notes, as a phrase: tuning, lengths and velocities."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bridge.notes.envelope import shape_in_phrase
from bridge.notes.excerpts import Played, transcribed
from bridge.notes.partials import Partials, spectra
from bridge.notes.sound import RATE, Sound
from bridge.notes.strikes import Strike
from bridge.notes.transcription import Transcription
from bridge.notes.tuning import body_pitch, offset_from, shared_offset
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import DEFAULT_VELOCITY, TOGETHER_S, Note, hz_of, strikes_of

_IN_TUNE, _CHORD_IN_TUNE = 0.06, 0.12
"""Semitones: nearer to its key than this, a note carries no intonation of its own."""
_NEAR_S = 0.03
_LEAST_ACCENT_DB = 3.0
_DB_PER_DECADE_OF_VELOCITY = 40
_HARDEST = 120
"""An accent is also brighter, and the patch needs room above it to learn by how much."""


def heard_phrase(sound: Sound, strikes: list[Strike], *, backed: bool) -> Transcription:
    pitched = strikes[0].pitched
    if not pitched:
        strikes = _on_drum_keys(sound, strikes)
    offset = shared_offset(
        [pitch for s in strikes for pitch in s.pitches],
        [min(s.seconds, 0.5) * (s.sureness + 0.01) for s in strikes for _ in s.pitches],
    )
    phrase = []
    for strike, velocity in zip(strikes, _velocities(strikes, backed), strict=True):
        holds = strike.holds if pitched else (strike.seconds,)
        samples, hz = sound.between(strike.start, strike.end), hz_of(strike.pitches[0])
        shape = shape_in_phrase(samples, hz)
        if pitched and shape.off_s and not backed:  # a corner in the level is the more exact
            holds = tuple(shape.off_s if abs(h - shape.off_s) < _NEAR_S else h for h in holds)
        keys = {_key(strike, p, offset): h for p, h in zip(strike.pitches, holds, strict=True)}
        notes = tuple(Note(k, velocity, sound.start_s + strike.start, h) for k, h in keys.items())
        sustained = shape_in_phrase(samples[: round(max(holds) * RATE)], hz).sustained and pitched
        released, trust = (
            max(holds) < strike.seconds - 0.02,
            strike.sureness * min(strike.strength, 1),
        )
        phrase.append(Played(notes, sound.start_s + strike.end, sustained, released, trust))
    found = transcribed(sound, phrase, 100 * offset, pitched=pitched)
    return replace(found, monophonic=pitched and _cuts_tails(sound, strikes))


def given_phrase(sound: Sound, given: Sequence[Note]) -> Transcription:
    """The notes that sound within the clip, as they were given."""
    first, last = sound.start_s, sound.start_s + sound.seconds
    notes = [
        replace(note, start=max(note.start, 0), hold=note.hold + min(note.start, 0))
        for note in sorted(given, key=lambda note: (note.start, note.pitch))
        if note.end > 0 and note.start < sound.clip.seconds
    ]
    if not any(note.end > first and note.start < last for note in notes):
        raise PatchbridgeError(
            f"The MIDI notes ({min(n.start for n in given):.2f} to {max(n.end for n in given):.2f}"
            f" s) do not overlap the clip's sound ({first:.2f} to {last:.2f} s)."
            " Export both from the same bar, at the same tempo."
        )
    groups = strikes_of(note for note in notes if note.end > first and note.start < last)
    phrase, offsets, agreements, pitched = [], [], [], []
    ends = [group[0].start for group in groups[1:]] + [min(last + 0.1, sound.clip.seconds)]
    for group, end in zip(groups, ends, strict=True):
        start, keys = group[0].start, [note.pitch for note in group]
        off = max(note.end for note in group)
        strike = Strike.heard(sound, max(start - first, 0), end - first)
        offsets.append(offset_from(keys, strike.hearing.partials))
        pitched.append(strike.pitched)
        agreements.append(any(abs((p - k + 6) % 12 - 6) < 1 for p in strike.pitches for k in keys))
        held = sound.between(start - first, min(off, end) - first)
        sustained = shape_in_phrase(held, hz_of(min(keys))).sustained
        still_down = sum(n.start < start and n.end > start + TOGETHER_S for n in notes)
        trust = (0.3 + 0.7 * agreements[-1]) / (1 + 3 * still_down)
        phrase.append(Played(tuple(group), end, sustained, off < end - 0.02, trust))
    has_pitch = bool(np.mean(pitched) >= 0.5)
    tune = 100 * float(np.median(offsets)) if has_pitch else 0.0
    found = replace(transcribed(sound, phrase, tune, pitched=has_pitch), notes=tuple(notes))
    if has_pitch and np.mean(agreements) < 0.5:
        remark = (
            "Most MIDI notes differ from what the clip plays. Check their key, start and tempo."
        )
        return replace(found, remarks=(remark,))
    return found


def _key(strike: Strike, pitch: float, offset: float) -> float:
    """The key of one of `strike`'s pitches, with its own intonation where that is clear."""
    least = _IN_TUNE if len(strike.pitches) == 1 else _CHORD_IN_TUNE
    key = round(pitch - offset)
    own = min(max(pitch - offset - key, -0.45), 0.45)
    is_clear = strike.seconds * hz_of(key) > 12 and strike.sureness > 0.5 and abs(own) > least
    return round(key + own * is_clear, 2)


def _velocities(strikes: list[Strike], backed: bool) -> list[int]:
    """From the levels, unless they are a mix's, or differ no more than beating and tails do."""
    levels = np.array([strike.level_db for strike in strikes])
    levels -= np.median(levels)
    levels *= not backed and np.abs(levels).max() > _LEAST_ACCENT_DB
    velocities = DEFAULT_VELOCITY * 10 ** (levels / _DB_PER_DECADE_OF_VELOCITY)
    velocities *= min(_HARDEST / velocities.max(), 1)
    return [round(velocity) for velocity in np.maximum(velocities, 1)]


def _on_drum_keys(sound: Sound, strikes: list[Strike]) -> list[Strike]:
    """Each hit on its body's key. Hits within a tone of each other are one drum."""
    bodies = np.array([body_pitch(sound.between(s.start, s.end - 0.01)) for s in strikes])
    keys = [float(np.round(np.median(bodies[np.abs(bodies - body) < 2]))) for body in bodies]
    return [replace(s, pitches=(key,), sureness=1.0) for s, key in zip(strikes, keys, strict=True)]


def _cuts_tails(sound: Sound, strikes: list[Strike]) -> bool:
    """Whether partials that ring up to a new note are mostly gone just after it begins."""
    if any(len(strike.pitches) > 1 for strike in strikes):
        return False
    drops_db = []
    for old, new in pairwise(strikes):
        span = min(0.08, old.seconds, new.seconds - 0.015)
        window = max(round(span * RATE), 64)
        before, after = (
            spectra(sound.between(time, time + span)[:window], window)[0]
            for time in (new.start - span, new.start + 0.015)
        )
        partials = Partials.of(before, window)
        ratio = partials.hz / hz_of(new.pitches[0])
        apart = np.abs(ratio - np.rint(ratio)) * hz_of(new.pitches[0]) > 2 / span
        own = partials.fit(np.array(old.pitches))[1][0] > 0.5
        bins = np.rint(partials.hz[apart & own] / RATE * 2 * (len(before) - 1)).astype(int)
        if len(bins) and before[bins].max() > 0.03 * after.max():
            drops_db.append(20 * np.log10(before[bins].sum() / (after[bins].sum() + 1e-9)))
    return len(drops_db) >= 2 and float(np.median(drops_db)) > 18
