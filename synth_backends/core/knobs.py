"""Knob tables: the one list from which search, files, CC maps, the page and the docs derive."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.core.errors import PatchbridgeError

Value = float | str
Params = dict[str, Value]
Taper = Literal["linear", "log", "cubic"]
"""`cubic` gives a range that starts at zero (or is centred on it) a fine low end."""

_TYPED = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)\s*(.*)")
_THOUSANDS = re.compile(r"(?<=[0-9])(?<!^0)(?<![-+]0),(?=[0-9]{3}$)")
_OTHER_UNITS = {"s": {"ms": 0.001}, "ms": {"s": 1000.0}, "hz": {"khz": 1000.0}, "": {"%": 0.01}}


@dataclass(frozen=True)
class Knob:
    """One control. A *value* is in `unit`, or one of `choices`; a *position* runs from 0 to 1.

    `searched`: search may turn it. `whole`: only whole numbers. `off`: set on a knob that brings
    in an optional section, to the value that silences it; search keeps it there unless the
    section helps. `needs`: this knob is heard only while one of those is on. `cc`: the standard
    sound controller (70-79, 91, 93...) that means this knob.
    """

    name: str
    group: str
    default: Value
    low: float = 0.0
    high: float = 1.0
    unit: str = ""
    taper: Taper = "linear"
    choices: tuple[str, ...] = ()
    whole: bool = False
    searched: bool = True
    off: Value | None = None
    needs: tuple[str, ...] = ()
    cc: int | None = None
    help: str = ""

    @property
    def steps(self) -> int:
        """How many values a stepped knob has; 0 for a continuous one."""
        return len(self.choices) or (int(self.high - self.low) + 1 if self.whole else 0)

    def position(self, value: Value) -> float:
        if self.choices:
            return (self.choices.index(str(value)) + 0.5) / self.steps
        number = min(max(float(value), self.low), self.high)
        if self.whole:
            return (round(number) - self.low + 0.5) / self.steps
        low, high, bent = (_bend(x, self.taper) for x in (self.low, self.high, number))
        return (bent - low) / (high - low)

    def value(self, position: float) -> Value:
        position = min(max(float(position), 0.0), 1.0)
        if self.steps:
            step = min(int(position * self.steps), self.steps - 1)
            return self.choices[step] if self.choices else int(self.low) + step
        if self.off is not None and abs(position - self.position(self.off)) < 1e-9:
            return self.off
        if position in (0.0, 1.0):
            return self.high if position else self.low
        low, high = _bend(self.low, self.taper), _bend(self.high, self.taper)
        bent = low + position * (high - low)
        number = (
            math.exp(bent) if self.taper == "log" else bent**3 if self.taper == "cubic" else bent
        )
        return self.nearest(float(f"{number:.7g}"))

    def nearest(self, number: float) -> float:
        """The value in range that is closest to `number`."""
        number = min(max(float(number), self.low), self.high)
        return round(number) if self.whole else number

    def checked(self, value: object) -> Value:
        """`value` as this knob stores it, or an error that gives the valid range."""
        if self.choices:
            if isinstance(value, str) and value in self.choices:
                return value
            raise PatchbridgeError(f"{self.name} is {value!r}; choose {', '.join(self.choices)}.")
        if (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and self.low <= value <= self.high
            and not (self.whole and value != int(value))
        ):
            return int(value) if self.whole else float(value)
        kind = "a whole number" if self.whole else "a number"
        span = f"{self.low:g} to {self.high:g} {self.unit}".strip()
        raise PatchbridgeError(f"{self.name} is {value!r}; give {kind} from {span}.")

    def parsed(self, text: str) -> Value:
        """What a user typed, such as `1.2k`, `30 ms` or `0,5`. A bare one is in `unit`."""
        if self.choices:
            return self.checked(text.strip())
        own = self.unit.lower()
        sizes = {"": 1.0, own: 1.0, "k": 1000.0} | _OTHER_UNITS.get(own, {})
        typed = _TYPED.fullmatch(text.strip().lower().replace("\u2212", "-"))
        if not typed or typed[2] not in sizes:
            return self.checked(text)
        digits = _THOUSANDS.sub("", typed[1]).replace(",", ".")
        return self.checked(float(f"{float(digits) * sizes[typed[2]]:.15g}"))

    def shown(self, value: Value) -> str:
        """`value` with its unit, for people."""
        if isinstance(value, str):
            return value
        if self.unit == "s" and value < 1:
            return f"{value * 1000:.3g} ms"
        if self.unit == "Hz" and value >= 999.5:
            return f"{value / 1000:.3g} kHz"
        digits = f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 3) + 0:.3g}"
        return f"{digits} {self.unit}".strip()


def _bend(number: float, taper: Taper) -> float:
    return math.log(number) if taper == "log" else math.cbrt(number) if taper == "cubic" else number


class KnobTable:
    """A synth's knobs in order, with conversions between named values and arrays."""

    def __init__(self, knobs: Iterable[Knob]) -> None:
        self._knobs = tuple(knobs)
        self.index = {knob.name: i for i, knob in enumerate(self._knobs)}
        if len(self.index) != len(self._knobs):
            raise ValueError("two knobs share a name")
        self.steps = np.array([knob.steps for knob in self], int)
        self._defaults: Params = {knob.name: knob.default for knob in self}
        self._chosen = [index for index, knob in enumerate(self) if knob.choices]
        self._range = (
            np.array([[k.low, k.steps - 1 if k.choices else k.high] for k in self]).reshape(-1, 2).T
        )
        self._stepped = self.steps > 0
        tapers = np.array(["linear" if knob.steps else knob.taper for knob in self], str)
        self._log, self._cubic = tapers == "log", tapers == "cubic"
        self._low = np.array([k.low if k.steps else _bend(k.low, k.taper) for k in self])
        self._span = np.array([k.steps or _bend(k.high, k.taper) for k in self], float)
        self._span -= np.where(self.steps, 0, self._low)

    def __iter__(self) -> Iterator[Knob]:
        return iter(self._knobs)

    def __len__(self) -> int:
        return len(self._knobs)

    def __contains__(self, name: object) -> bool:
        return name in self.index

    def __getitem__(self, name: str) -> Knob:
        if name not in self.index:
            close = difflib.get_close_matches(name, self.index, 1)
            hint = f"Did you mean {close[0]}?" if close else "`patchbridge synths NAME` lists them."
            raise PatchbridgeError(f"This synth has no knob {name!r}. {hint}")
        return self._knobs[self.index[name]]

    def defaults(self) -> Params:
        return dict(self._defaults)

    def switched_off(self, group: str) -> Params:
        """The values that silence every optional section of a group."""
        return {k.name: k.off for k in self if k.group == group and k.off is not None}

    def idle(self, params: Mapping[str, Value]) -> list[str]:
        """The knobs of sections that are switched off."""
        off = {knob.name for knob in self if params[knob.name] == knob.off}
        return [knob.name for knob in self if knob.needs and off.issuperset(knob.needs)]

    def checked(self, params: Mapping[str, object]) -> Params:
        """Every knob's value: those given, checked, and the default for the rest."""
        return self.defaults() | {name: self[name].checked(v) for name, v in params.items()}

    def clamped(self, params: Mapping[str, Value]) -> Params:
        """Every knob's value: those given, pulled into range, and the default for the rest."""
        return self.defaults() | self.pulled_in(params)

    def pulled_in(self, params: Mapping[str, Value]) -> Params:
        """Only the values given, each pulled into range."""
        return {n: v if isinstance(v, str) else self[n].nearest(v) for n, v in params.items()}

    def positions(self, params: Mapping[str, Value]) -> Array:
        """Shaped (knobs,)."""
        row: Array = self.rows([params])[0]
        return row

    def rows(self, settings: Iterable[Mapping[str, Value]]) -> Array:
        """The `positions` of each, shaped (settings, knobs)."""
        listed = [
            [*map(params.get, self._defaults, self._defaults.values())] for params in settings
        ]
        for index in self._chosen:
            choices = self._knobs[index].choices
            for values in listed:
                values[index] = choices.index(str(values[index]))
        bent = np.minimum(np.maximum(np.array(listed, float), self._range[0]), self._range[1])
        np.log(bent, out=bent, where=self._log)
        np.cbrt(bent, out=bent, where=self._cubic)
        np.add(np.rint(bent), 0.5, out=bent, where=self._stepped)
        rows: Array = np.minimum(np.maximum((bent - self._low) / self._span, 0), 1)
        return rows

    def params(self, positions: Array) -> Params:
        return {knob.name: knob.value(p) for knob, p in zip(self, positions, strict=True)}

    def numbers(self, positions: Array) -> Array:
        """Values for positions shaped (..., knobs), with a choice as its index."""
        offsets = np.minimum(np.maximum(positions, 0), 1 - 1e-12) * self._span
        numbers: Array = np.floor(offsets, out=offsets, where=self._stepped) + self._low
        np.exp(numbers, out=numbers, where=self._log)
        np.power(numbers, 3, out=numbers, where=self._cubic)
        return numbers


EFFECTS_GROUP = "effects"
"""Knobs of this group that have an `off` value are what a dry export leaves out."""

TUNE = Knob(
    "tune_cents", "pitch", 0.0, -100, 100, "cents", help="Offset from concert pitch (A4 = 440 Hz)"
)
LEVEL = Knob("level_db", "amp", 0.0, -60, 40, "dB", searched=False, help="Output level")
