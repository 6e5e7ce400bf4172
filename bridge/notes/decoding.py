"""From a piano roll's chances to what was played, preferring the reading with fewer notes."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bridge.notes.keys import chord_of, frame_at, key_chances
from bridge.notes.onsets import find_onsets
from bridge.notes.roll import Roll
from bridge.notes.spectrogram import FRAME_S, LEAD_IN
from synth_backends.core.audio import Array

_NEW_KEY, _SAME_KEY = 0.4, 0.55
"""The strength that an onset needs. An echo or a gate repeats a key, so that takes more."""
_OF_THE_USUAL = 0.55
"""It also needs this share of the strength that the part's clear onsets have."""
_CLOSEST_S = 0.045
_SWELL_S = 0.5
"""A key that swells in counts if it stays down this long."""
_PHRASE, _REPEATS = 0.5, 0.95
"""How sure the roll must be of a phrase, and of one that stays on one key."""
_SURE_DYAD, _SURE_OCTAVE = 0.97, 0.85


@dataclass(frozen=True, eq=False)
class Event:
    """`keys` go down at `start`, lowest first. `chances` are those of all 128.

    `interval` is the semitones to a further pitch that was taken for a second oscillator, or 0.
    """

    start: float
    strength: float
    keys: tuple[int, ...]
    chances: Array
    interval: int = 0


def decode(roll: Roll, seconds: float, *, single: bool = False) -> list[Event]:
    """One event for the whole sound, unless there is clear evidence of a phrase."""
    onsets = _believed(roll, seconds)
    if roll.chord > 0.5 and roll.pitched > 0.5:
        onsets = _with_swells(onsets, roll)
    events = _events(onsets, roll, seconds)
    if roll.chord > 0.5:
        events = _events(_chord_changes(events), roll, seconds)
    if single or not _is_phrase(events, roll):
        events = _events(onsets[:1], roll, seconds)
    return _without_doubling(events, roll)


def _events(onsets: list[tuple[float, float]], roll: Roll, seconds: float) -> list[Event]:
    events = []
    for (start, strength), (end, _) in zip(onsets, [*onsets[1:], (seconds, 0)], strict=True):
        chances = key_chances(roll, start, end)
        events.append(Event(start, strength, chord_of(chances, roll.chord), chances))
    return events


def _believed(roll: Roll, seconds: float) -> list[tuple[float, float]]:
    """The onsets that are strong enough, and at least one."""
    onsets = find_onsets(roll, seconds) or [(0.0, 0.0)]
    strengths = np.minimum([strength for _, strength in onsets], 1)
    least = _OF_THE_USUAL * np.average(strengths, weights=strengths**3 + 1e-9)
    kept: list[tuple[float, float]] = []
    last_keys: set[int] = set()
    for time, strength in onsets:
        chances = key_chances(roll, time, min(time + 0.2, seconds))
        keys = set(chord_of(chances, roll.chord))
        is_new = roll.pitched > 0.5 and not keys <= last_keys
        if is_new:
            strength = max(strength, (strength + float(chances.max())) / 2)
        if kept and time - kept[-1][0] < _CLOSEST_S:
            kept[-1] = max(kept[-1], (time, strength), key=lambda onset: onset[1])
        elif strength > max(_NEW_KEY if is_new else _SAME_KEY, least) or not (kept or time):
            kept.append((time, strength))
            last_keys = keys
    return kept or [max(onsets, key=lambda onset: onset[1])]


def _with_swells(onsets: list[tuple[float, float]], roll: Roll) -> list[tuple[float, float]]:
    """A pad's chord may have no onset to speak of, but its keys go down and stay down."""
    span = round(_SWELL_S / FRAME_S)
    total = np.cumsum(np.pad(roll.down, ((span + 1, span), (0, 0))), axis=0)
    means = (total[span:] - total[:-span]) / span
    before, after = means[: -span - 1], means[span:-1]
    risen = np.where(after - before > 0.3, after - before, 0).sum(axis=1)
    likely = np.convolve(roll.strikes, np.hanning(9), "same")
    onsets = [*onsets]
    for at in np.argsort(-risen)[: np.count_nonzero(risen > 0.6)]:
        first = max(at - span // 2, LEAD_IN)
        if all(abs(at - frame_at(time)) > span for time, _ in onsets) and first < at + 3:
            start = first + int(np.argmax(likely[first : at + 3]))
            onsets.append(((start - LEAD_IN) * FRAME_S, _NEW_KEY))
    return sorted(onsets)


def _chord_changes(events: list[Event]) -> list[tuple[float, float]]:
    """A faint onset within a held chord, or just after its start, begins no other."""
    kept = events[:1]
    for event in events[1:]:
        last = kept[-1]
        new = {key % 12 for key in event.keys} - {key % 12 for key in last.keys}
        is_soon = event.start - last.start < _SWELL_S and min(last.strength, event.strength) < 0.7
        if not is_soon and (new or event.strength > 0.7):
            kept.append(event)
    return [(event.start, event.strength) for event in kept]


def _is_phrase(events: list[Event], roll: Roll) -> bool:
    if len(events) == 1:
        return False
    shapes = {frozenset(key % 12 for key in event.keys) for event in events}
    if len(shapes) > 1 and all(event.keys[2:] for event in events):
        return True
    return roll.phrase > (_PHRASE if len(shapes) > 1 or roll.pitched < 0.5 else _REPEATS)


def _without_doubling(events: list[Event], roll: Roll) -> list[Event]:
    """An interval that follows every note is a second oscillator, and so is a doubled chord."""
    doubled = any(sum(key + 12 in event.keys for key in event.keys) > 1 for event in events)
    events = [replace(event, keys=_voicing(event, doubled, roll.is_backed)) for event in events]
    dyads = [event.keys for event in events if len(event.keys) == 2]
    if not dyads or any(event.keys[2:] for event in events):
        return events
    interval, count = Counter(high - low for low, high in dyads).most_common(1)[0]
    roots = {event.keys[0] for event in events}
    follows = count > 0.8 * len(dyads) and len(roots) > 2
    is_bare_fifth = interval % 12 in (5, 7) and count == len(dyads)
    if follows or is_bare_fifth or roll.chord < _SURE_DYAD:
        return [replace(e, keys=e.keys[:1], interval=e.keys[-1] - e.keys[0]) for e in events]
    return events


def _voicing(event: Event, doubled: bool, backed: bool) -> tuple[int, ...]:
    """A chord without doubtful octaves. In a mix, a key far below the others is the bass's."""
    keys = event.keys
    if backed and keys[2:]:
        middle = np.median(keys) + 2
        nearest = {key % 12: key for key in sorted(keys, key=lambda key: -abs(key - middle))}
        keys = tuple(sorted(nearest.values()))
        return keys[1:] if keys[2:] and keys[1] - keys[0] > 10 else keys
    sure = () if doubled else np.flatnonzero(event.chances > _SURE_OCTAVE)
    return tuple(key for key in keys if key - 12 not in keys or key in sure)
