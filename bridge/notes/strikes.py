"""Splits a sound into strikes: the moments when a note, a chord or a drum begins."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bridge.notes.decoding import Event, decode
from bridge.notes.keys import hold_of
from bridge.notes.octaves import in_one_octave
from bridge.notes.onsets import sharpened
from bridge.notes.pitches import Hearing, hear
from bridge.notes.roll import Roll
from bridge.notes.sound import RATE, Sound
from synth_backends.analysis.stft import power_db

_LONGEST_HOLD_S = 30.0


@dataclass(frozen=True, eq=False)
class Strike:
    """From one onset to the next, in a `Sound`'s time. `strength` is the onset's, up to about 1.

    `pitches` are as they sound, lowest first. `sureness` is the chance that they are right, and
    `rival` that of the likeliest pitch that was left out. `holds` are the seconds for which each
    key is down. `interval` is as in `Event`.
    """

    start: float
    end: float
    level_db: float
    pitches: tuple[float, ...]
    pitched: bool
    sureness: float
    hearing: Hearing
    rival: float = 0.0
    strength: float = 1.0
    holds: tuple[float, ...] = ()
    interval: int = 0

    @classmethod
    def heard(cls, sound: Sound, start: float, end: float) -> "Strike":
        """A stretch as its likeliest note, from its partials alone."""
        hearing = hear(sound, start, end)
        pitch, chance = float(hearing.pitches[0]), float(hearing.chances[0])
        level_db, rival = _peak_db(sound, start, end), float(hearing.chances[1:].max(initial=0))
        return cls(start, end, level_db, (pitch,), hearing.pitched > 0.5, chance, hearing, rival)

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def doubtful(self) -> bool:
        """Whether the pitch is unlikely, or a pitch that was left out is about as likely."""
        return self.pitched and (self.sureness < 0.4 or self.rival > 0.8 * self.sureness)


def find_strikes(sound: Sound, roll: Roll, *, single: bool = False) -> list[Strike]:
    """What `roll` says was played, placed on the waveform and tuned to the partials."""
    events = decode(roll, sound.seconds, single=single)
    if len(events) == 1:
        return [_only_strike(sound, roll, events[0])]
    events = in_one_octave(sound, events, roll.tuning) if roll.pitched > 0.5 else events
    starts = [sharpened(sound.samples, event.start) for event in events]
    spans = pairwise([*starts, sound.seconds])
    strikes, next_struck = [], dict.fromkeys(range(128), sound.seconds)
    for event, (start, end) in reversed(list(zip(events, spans, strict=True))):
        latest = [min(next_struck[key], start + _LONGEST_HOLD_S) for key in event.keys]
        strike = replace(
            _on_keys(Strike.heard(sound, start, end), event, roll.tuning),
            pitched=roll.pitched > 0.5,
            strength=event.strength,
            holds=tuple(
                hold_of(roll, k, start, t) for k, t in zip(event.keys, latest, strict=True)
            ),
        )
        strikes.append(strike)
        next_struck |= dict.fromkeys(event.keys, start)
    return strikes[::-1]


def _only_strike(sound: Sound, roll: Roll, event: Event) -> Strike:
    """With nothing behind it, one long note has its pitch named best by its partials."""
    backed = roll.is_backed
    is_late = backed or (event.strength > 0.7 and event.start < 0.3)
    start = sharpened(sound.samples, event.start) if is_late else 0.0
    strike = Strike.heard(sound, start, sound.seconds)
    hearing = strike.hearing
    pitched = (roll.pitched if backed else (roll.pitched + hearing.pitched) / 2) > 0.5
    if not backed and hearing.pitched < 0.5:  # a cymbal's or a bell's partials are no chord
        event = replace(event, keys=(int(event.chances.argmax()),), interval=0)
    if pitched and (backed or event.keys[1:] or event.interval):
        strike = _on_keys(strike, event, roll.tuning)
    elif pitched:
        classes = np.bincount(np.arange(128) % 12, event.chances)
        agreed = classes[np.rint(hearing.pitches - roll.tuning).astype(int) % 12]
        best = int(np.argmax(np.minimum(hearing.chances, 0.9) * (0.1 + np.minimum(agreed, 0.6))))
        if best:
            pitch, chance = float(hearing.pitches[best]), float(hearing.chances[best])
            strike = replace(strike, pitches=(pitch,), sureness=chance, rival=strike.sureness)
    holds = tuple(hold_of(roll, key, start, sound.seconds) for key in event.keys)
    return replace(strike, pitched=pitched, holds=holds, interval=event.interval * pitched)


def _on_keys(strike: Strike, event: Event, tuning: float) -> Strike:
    """`strike` with `event`'s keys for its pitches, each tuned to the partials that lie near it."""
    keys, chances, hearing = list(event.keys), event.chances, strike.hearing
    rough = np.array(keys) + tuning
    misses = np.abs(hearing.pitches - rough[:, None])
    nearest = np.where(misses.min(axis=1) < 0.5, hearing.pitches[misses.argmin(axis=1)], rough)
    pitches = np.clip(hearing.partials.refined(nearest), rough - 0.49, rough + 0.49)
    sureness, rival = float(chances[keys].mean()), float(np.delete(chances, keys).max())
    return replace(strike, pitches=tuple(pitches.tolist()), sureness=sureness, rival=rival)


def _peak_db(sound: Sound, start: float, end: float) -> float:
    """The loudest 30 ms, leaving out the last, where the next attack may have begun."""
    size = RATE * 3 // 100
    energy = np.cumsum(np.pad(sound.between(start, end - 0.015).astype(float) ** 2, size))
    return float(power_db((energy[size:] - energy[:-size]).max() / size))
