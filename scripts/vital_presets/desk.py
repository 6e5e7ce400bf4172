"""A preset in the making: its random draws, its controls and its wiring."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from synth_backends.hosted.vital.engine import blank_preset

Choice = TypeVar("Choice")
Facts = dict[str, Any]

KINDS = ("bass", "lead", "pluck", "pad", "keys", "organ")
BPM = 120

_SLOTS = 64
_KEYS = {
    "bass": (28, 48),
    "lead": (55, 79),
    "pluck": (48, 79),
    "pad": (48, 72),
    "keys": (48, 76),
    "organ": (48, 76),
}
_ODDS = {  # in the order of KINDS
    "unison": (0.4, 0.6, 0.55, 0.85, 0.35, 0.2),
    "noise": (0.15, 0.2, 0.3, 0.3, 0.25, 0.25),
    "filter": (0.9, 0.7, 0.9, 0.85, 0.7, 0.35),
    "filter_envelope": (0.8, 0.45, 0.95, 0.45, 0.8, 0.1),
    "lfo": (0.3, 0.45, 0.15, 0.65, 0.3, 0.6),
    "distortion": (0.55, 0.45, 0.25, 0.15, 0.2, 0.35),
    "compressor": (0.5, 0.45, 0.4, 0.25, 0.3, 0.2),
    "eq": (0.35, 0.4, 0.4, 0.45, 0.4, 0.3),
    "chorus": (0.2, 0.35, 0.3, 0.55, 0.45, 0.5),
    "phaser": (0.05, 0.08, 0.05, 0.18, 0.1, 0.1),
    "delay": (0.08, 0.55, 0.55, 0.35, 0.3, 0.12),
    "reverb": (0.25, 0.75, 0.85, 0.9, 0.8, 0.7),
}
_SYNC_STRETCH = {1: 1.0, 2: 1.5, 3: 2 / 3}  # straight, dotted, triplet


class Desk:
    def __init__(self, rng: np.random.Generator, kind: str) -> None:
        self.rng, self.kind = rng, kind
        self.key = int(rng.integers(*_KEYS[kind], endpoint=True))
        self.controls: dict[str, float] = {}
        self.wiring: list[tuple[str, str]] = []
        self.tables: list[Facts] = []
        self.lines: list[Facts] = []
        self.morphing: list[int] = []

    # Draws

    def chance(self, odds: float) -> bool:
        return bool(self.rng.random() < odds)

    def usual(self, part: str) -> bool:
        return self.chance(_ODDS[part][KINDS.index(self.kind)])

    def between(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 3)

    def around(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def pick(self, weights: Mapping[Choice, float]) -> Choice:
        odds = np.array([*weights.values()], float)
        return [*weights][self.rng.choice(len(odds), p=odds / odds.sum())]

    # Controls

    def set(self, section: str, **values: float) -> None:
        self.controls |= {f"{section}_{name}": float(value) for name, value in values.items()}

    def switched_on(self, effect: str) -> bool:
        self.set(effect, on=(on := self.usual(effect)))
        return on

    def wire(self, source: str, destination: str, amount: float, *, bipolar: bool = False) -> None:
        """`amount` is a share of the destination's whole range."""
        self.wiring.append((source, destination))
        self.set(f"modulation_{len(self.wiring)}", amount=amount, bipolar=bipolar)

    def envelope(
        self, number: int, attack: float, decay: float, sustain: float, release: float
    ) -> Facts:
        """Times run to the end of a stage. A bend under 0 starts fast."""
        facts = {"sustain": sustain}
        for stage, seconds, usual, bends in (
            ("attack", attack, 0.0, (-3, 2.5)),
            ("decay", decay, -2.0, (-7, 0)),
            ("release", release, -2.0, (-7, 0)),
        ):
            bend = usual if self.chance(0.55) else self.between(*bends)
            self.set(f"env_{number}", **{stage: seconds**0.25, f"{stage}_power": bend})
            facts |= {f"{stage}_s": seconds, f"{stage}_bend": bend}
        self.set(f"env_{number}", sustain=sustain)
        return facts

    def line(self, name: str, phases: Any, heights: Any, bend: float = 0) -> str:
        """Give the next LFO this shape, and return its name."""
        points = np.stack([phases, 1 - np.array(heights, float)], 1).ravel().tolist()
        shape = {"num_points": len(phases), "points": points, "powers": [bend] * len(phases)}
        self.lines.append({"name": name, **shape, "smooth": name == "sine"})
        return f"lfo_{len(self.lines)}"

    def preset(self, name: str) -> Facts:
        blank = blank_preset()
        usual = blank["settings"]
        wiring = self.wiring + [("", "")] * (_SLOTS - len(self.wiring))
        shapes = {
            "modulations": [{"source": source, "destination": to} for source, to in wiring],
            "wavetables": self.tables + usual["wavetables"][len(self.tables) :],
            "lfos": self.lines + usual["lfos"][len(self.lines) :],
        }
        return {**blank, "preset_name": name, "settings": usual | self.controls | shapes}


def note_value_s(tempo: int, sync: int) -> float:
    """Vital's tempo 8 is a quarter note, and each step up halves it."""
    return float(60 / BPM * 2.0 ** (8 - tempo) * _SYNC_STRETCH[sync])
