"""Drops, adds and renames a phrase's notes by what its render has too much of, or lacks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from bridge.matching.listening import Render
from bridge.matching.stretches import Stretches
from bridge.notes.onsets import sharpened
from bridge.notes.partials import Partials, pitch_at, spectra
from bridge.notes.sound import RATE
from synth_backends.core.audio import Array, gain_of
from synth_backends.core.notes import Note

_SPARE = 1.01
"""A note is dropped if its stretch has no more than this share of the error without it."""
_APART = 3
"""Every so many strikes are tried without a note at once, so that their echoes are still heard."""
_MISSING_DB, _LOUD_DB = 9.0, 18.0
"""A note that nobody heard is so much louder than the match, and so near the clip's loudest."""
_SHORTEST_S, _APART_S, _LONGEST_WINDOW_S = 0.06, 0.05, 0.3
_PLAIN, _CLEAR = 0.7, 0.85
"""Shares of its stretch's error that a new note may leave: on that evidence alone, or with more."""
_VOICE_SHARE, _FEWEST_IN_VOICE, _REFIT_SLACK = 0.15, 5, 1.25
"""A second voice has this share of the power at most strikes. The patch has blurred its tone to
make up for it, so the error may rise until the patch is fitted again."""
_ATTACK_DB, _LONGEST_ECHO_S, _ECHOED_SHARE = 4.5, 0.8, 0.4
_IN_VOICES = 0.97
"""The share that a further key may leave, in a phrase that already has free-moving voices."""
_LIGHTER, _ENDED_DB = 0.75, 12.0
_OVERTONES = (0, 12, 19, 24, 28, 31, 36)


class _Remainder:
    """What begins in the clip at some moment, and is not in the render."""

    def __init__(self, now: Stretches) -> None:
        self._now, listener = now, now.listener
        self._cents = listener.synth.tuning_cents(listener.patch)

    @cached_property
    def clip(self) -> Array:
        return self._now.listener.clip.resampled(RATE).mono

    @cached_property
    def _played(self) -> Array:
        render = self._now.render
        return render.audio.resampled(RATE).mono * gain_of(render.performance.gain_db)

    def keys(self, start: float, end: float) -> tuple[list[float], float]:
        """Keys that may play it, with their intonation, and its share of the clip's power.

        The first explains most partials. The second is the loudest, which a dark note is little
        more than.
        """
        first = round(start * RATE)
        window = max(round(min(end - start, _LONGEST_WINDOW_S) * RATE), 256)
        heard, played, before = (
            spectra(samples[max(at, 0) : at + window], window)[0]
            for samples, at in (
                (self.clip, first),
                (self._played, first),
                (self.clip, first - window),
            )
        )
        rest = np.maximum(heard - np.maximum(2 * played, before), 0)
        if not len((partials := Partials.of(rest, window)).hz):
            return [], 0.0
        pitches = np.append(partials.candidates(1), pitch_at(partials.hz[0])) - self._cents / 100
        return np.clip(pitches, 0, 127).round(2).tolist(), float(rest @ rest / (heard @ heard))


def without_spare_notes(now: Stretches) -> Render:
    """Each strike is tried without its highest note, which an echo or an oscillator may play."""
    order = sorted(range(len(now.notes)), key=lambda i: now.notes[i].pitch)
    tops = {int(now.of_note[i]): i for i in order}

    def without(strikes: Iterable[int]) -> list[Note]:
        dropped = {tops[strike] for strike in strikes}
        return [note for i, note in enumerate(now.notes) if i not in dropped]

    count = len(now.starts)
    groups = [range(first, count, _APART) for first in range(min(_APART, count))]
    errors = now.errors([without(group) for group in groups])
    spare = [n for n in range(count) if errors[1 + n % _APART, n] < _SPARE * errors[0, n]]
    if not 0 < len(spare) <= len(now.notes) / 2:
        return now.render
    return now.if_better(without(spare), _SPARE)


def with_missed_strikes(now: Stretches, faint_onsets: Sequence[float]) -> Render:
    """Notes are tried at the note finder's faint onsets, and at those that the render lacks."""
    needs: dict[float, float] = {}
    remainder, taken = _Remainder(now), [*now.starts]
    clear = [*faint_onsets, *_unanswered_attacks(now)]
    for share, times in ((_CLEAR, clear), (_PLAIN, _unanswered_onsets(now))):
        for time in times:
            if min(abs(time - other) for other in taken) > _APART_S:
                taken.append(sharpened(remainder.clip, time))
                needs[taken[-1]] = share
    if not needs:
        return now.render
    now = now.cut_at([*needs])
    heard_db, _ = now.listener.loudness_db(now.render)
    stretches = np.searchsorted(now.starts, [*needs]).tolist()
    choices = {at: _readings(now, at, remainder, heard_db) for at in stretches}
    errors = now.errors([_joined(now, added) for added in zip(*choices.values(), strict=True)])
    kept = [
        notes[int(errors[1:, at].argmin())]
        for at, notes in choices.items()
        if errors[1:, at].min() < needs[float(now.starts[at])] * errors[0, at]
    ]
    return now.if_better(_joined(now, kept)) if kept else now.render


def _readings(now: Stretches, at: int, remainder: _Remainder, heard_db: Array) -> list[Note]:
    """A note as loud and as long as the clip's stretch; a lighter one; and both on the last key."""
    start, end, times = float(now.starts[at]), float(now.ends[at]), now.listener.times
    last = min(now.notes, key=lambda note: abs(note.start - start) + (note.start > start))

    def levels_db(first: float, until: float) -> Array:
        frame = min(int(np.searchsorted(times, first)), len(times) - 1)
        return heard_db[
            frame : max(int(np.searchsorted(times, until - _SHORTEST_S / 2)), frame + 1)
        ]

    own = levels_db(start, end)
    louder_db = own.max() - levels_db(last.start, last.end).max()
    velocity = np.clip(last.velocity * 10 ** (louder_db / 40), 2, 127)
    fallen = np.flatnonzero(own[own.argmax() :] < own.max() - _ENDED_DB)
    hold = (own.argmax() + fallen[0] - 1) * float(times[1]) if len(fallen) else end - start
    keys, _ = remainder.keys(start, end)
    note = Note(
        float(round(keys[0])) if keys else last.pitch,
        round(velocity),
        start,
        max(float(hold), _SHORTEST_S),
    )
    lighter = replace(note, velocity=round(_LIGHTER * velocity), hold=_LIGHTER * note.hold)
    return [note, lighter, *(replace(each, pitch=last.pitch) for each in (note, lighter))]


def _joined(now: Stretches, added: Sequence[Note]) -> list[Note]:
    """In a line, a new note ends the one before it."""
    notes = [*now.notes]
    if len(set(now.of_note)) == len(notes):
        for i, note in enumerate(notes):
            later = (new.start - note.start for new in added if new.start > note.start)
            notes[i] = replace(note, hold=min([note.hold, *later]))
    return [*notes, *added]


def _unanswered_onsets(now: Stretches) -> list[float]:
    times, (heard, played) = now.listener.times, now.listener.loudness_db(now.render)
    lacking = (heard - played > _MISSING_DB) & (heard > heard.max() - _LOUD_DB)
    edges = np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2)
    return [
        float(times[first])
        for first, last in edges.tolist()
        if times[last - 1] - times[first] > _SHORTEST_S
        and heard[first : first + 3].max() > heard[max(first - 3, 0)] + 3  # no tail, but an onset
    ]


def _unanswered_attacks(now: Stretches) -> list[float]:
    """Unless they follow many strikes alike, as an echo or a gate that the patch lacks would."""
    times, rises = now.listener.times, now.listener.unanswered_db(now.render)
    tops = np.lib.stride_tricks.sliding_window_view(np.pad(rises, 2), 5).argmax(axis=1) == 2
    peaks = np.flatnonzero(tops & (rises > _ATTACK_DB))
    found = times[peaks] - np.where(rises[peaks - 1] > rises[peaks] / 2, 1, 0.3) * times[1]
    found = found[np.abs(found[:, None] - now.starts).min(axis=1) > _APART_S]
    own = [row[(row > 0) & (row < _LONGEST_ECHO_S)] for row in found[:, None] - now.starts]
    every = np.sort(np.concatenate([[], *own]))
    alike = (every.searchsorted(row + times[1]) - every.searchsorted(row - times[1]) for row in own)
    most = max(_ECHOED_SHARE * len(now.starts), 2)
    return [
        float(t) for t, counts in zip(found, alike, strict=True) if counts.max(initial=0) <= most
    ]


def with_missed_keys(now: Stretches) -> Render:
    """Each strike is tried with a further key, and a lone note on that key in place of its own."""
    remainder = _Remainder(now)
    strikes = [
        [now.notes[i] for i in np.flatnonzero(now.of_note == at)] for at in range(len(now.starts))
    ]
    added, in_voice = {}, {}
    for at, notes in enumerate(strikes):
        low = min(notes, key=lambda note: note.pitch)
        keys, share = remainder.keys(low.start, min(float(now.ends[at]), low.end + 0.03))
        if keys := [key for key in keys if not _is_overtone(key, notes)]:
            added[at] = [replace(low, pitch=key) for key in (keys[0], keys[-1])]
            if share > _VOICE_SHARE and abs(keys[-1] - low.pitch) > 0.7:
                in_voice[at] = round(keys[-1] - low.pitch)
    if not added:
        return now.render
    # The same interval on many strikes is an oscillator that the patch lacks.
    steps = Counter(in_voice.values())
    if (
        len(in_voice) >= max(len(strikes) / 2, _FEWEST_IN_VOICE)
        and max(steps.values()) < len(in_voice) / 3
    ):
        return now.if_better([*now.notes, *(added[at][1] for at in in_voice)], _REFIT_SLACK)
    grown = [
        [[*notes, *added.get(at, [])[n : n + 1]] for at, notes in enumerate(strikes)]
        for n in (0, 1)
    ]
    renamed = [old if old[1:] else new[-1:] for old, new in zip(strikes, grown[0], strict=True)]
    versions = (strikes, *grown, renamed)
    errors = now.errors([[*chain(*version)] for version in versions[1:]])
    spans = {round(np.ptp([note.pitch for note in notes])) for notes in strikes}
    if len(now.notes) > 1.5 * len(strikes) and len(spans) > _FEWEST_IN_VOICE:
        errors[1:3] /= _IN_VOICES
    else:
        errors[1:3] /= [_CLEAR if notes[1:] else _PLAIN for notes in strikes]
    errors[3] /= _CLEAR
    if not (picks := errors.argmin(axis=0)).any():
        return now.render
    return now.if_better([note for at, pick in enumerate(picks) for note in versions[pick][at]])


def _is_overtone(key: float, notes: Sequence[Note]) -> bool:
    """Or an undertone: what the patch's tone lacks, and not the performance."""
    return any(round(abs(key - note.pitch)) in _OVERTONES for note in notes)
