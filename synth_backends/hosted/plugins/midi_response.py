"""Measures what a plugin does with the bend wheel and controllers, which no host can ask."""

import hashlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from synth_backends.analysis.stft import stft_power
from synth_backends.core.audio import Array
from synth_backends.core.notes import Control, ControlKind, MidiResponse, Note, Performance
from synth_backends.core.patch import Patch
from synth_backends.hosted.plugins.midi import BEND_RANGE, sequence_of
from synth_backends.hosted.plugins.renderer import Renderer

Play = Callable[[Performance], Array]
"""Mono, with a bend of `midi.BEND_RANGE` sent as the whole wheel."""

_RATE, _SECONDS, _WINDOW = 44_100, 0.6, 8192
_STEP, _WIDEST = 0.05, 48
_PITCHES = np.arange(16, 130, _STEP)
_QUARTER = 0.25
_TAKES, _ALIKE = 12, 0.02
_PASSED_ON: tuple[ControlKind, ...] = ("sustain", "mod_wheel", "aftertouch")


class MidiResponses:
    """Measures on an instance of its own, since a controller may leave a plugin changed."""

    def __init__(self, renderer: Renderer) -> None:
        self._renderer = renderer
        self._known: dict[str, MidiResponse] = {}

    def of(self, patch: Patch, state: bytes | None, values: Array) -> MidiResponse:
        def play(performance: Performance) -> Array:
            sound = self._renderer.render(state, values, sequence_of(performance), as_if_new=False)
            mono: Array = sound.mean(axis=0)
            return mono

        key = hashlib.sha256(values.tobytes() + (state or b"")).hexdigest()
        if key not in self._known:
            pitches = [note.pitch for note in patch.performance.notes] if patch.performance else []
            try:
                self._known[key] = measured_response(play, min(max([48, *pitches]), 72))
            finally:
                self._renderer.close()
        return self._known[key]


def on_the_wheel(performance: Performance, response: Callable[[], MidiResponse]) -> Performance:
    """With its bends as `sequence_of` must send them, for the plugin to bend by as much."""
    if not any(control.kind == "bend" and control.value for control in performance.controls):
        return performance
    scale = BEND_RANGE / (response().bend_range or BEND_RANGE)
    controls = (
        replace(c, value=c.value * scale) if c.kind == "bend" else c for c in performance.controls
    )
    return replace(performance, controls=tuple(controls))


def measured_response(play: Play, pitch: float) -> MidiResponse:
    """For the sound that `play` makes at `pitch`. The bend range is often a knob of the patch."""

    def take(*controls: Control) -> Array:
        note = Note(float(round(pitch)), 100, 0.1, _SECONDS)  # once the control has glided there
        sound = play(Performance((note,), round(_SECONDS * _RATE), _RATE, controls=controls))
        power: Array = stft_power(sound, _WINDOW, _WINDOW // 4).mean(axis=0) + 1e-20
        return power

    first, *again = (take() for _ in range(3))
    repeats = all(np.abs(each - first).sum() < _ALIKE * first.sum() for each in again)

    def heard(*controls: Control) -> Array:
        """Random phase moves one take's level and tone, but not the mean power of many."""
        power: Array = np.mean([take(*controls) for _ in range(1 if repeats else _TAKES)], axis=0)
        return power

    plain = first if repeats else heard()
    follows = set(_PASSED_ON)
    if bend_range := _bend_range(
        plain, lambda wheel: heard(Control(0, "bend", wheel * BEND_RANGE))
    ):
        follows.add("bend")
    # Some take it for a level that is not General MIDI's, which a curve could not be written for.
    if abs(10 * np.log10(heard(Control(0, "expression", _QUARTER)).sum() / plain.sum()) + 12) < 3:
        follows.add("expression")
    # Many open a filter from 0, so that the curve's resting value would change the patch.
    dark, rest, bright = (
        _octaves_up(heard(Control(0, "brightness", value)), plain) for value in (-0.6, 0, 0.6)
    )
    if dark < -0.05 and bright > 0.05 and abs(rest) < 0.15 * (bright - dark):
        follows.add("brightness")
    return MidiResponse(bend_range, frozenset(follows), intonation=False)


def _bend_range(plain: Array, bent: Callable[[float], Array]) -> float | None:
    """None if the wheel moves no pitch. Half a turn tells a range from one an octave away."""
    full, half = (_likeness(plain, bent(wheel)) for wheel in (1.0, 0.5))
    fits = full + np.interp(np.arange(len(full)) / 2, np.arange(len(half)), half)
    semitones = float(fits.argmax() * _STEP)
    if semitones < 0.3 or fits.max() < 0.8:
        return None
    return (
        float(round(semitones)) if abs(semitones - round(semitones)) < 0.13 else round(semitones, 2)
    )


def _likeness(plain: Array, bent: Array) -> Array:
    """How well the partials agree with `plain` moved up by each number of steps; 1 at best."""
    a, b = _partials(plain), _partials(bent)
    return np.correlate(b, a, "full")[len(a) - 1 :][: round(_WIDEST / _STEP) + 4]


def _partials(power: Array) -> Array:
    """Over pitch, without the spectrum's slope, and of length 1."""
    bins = 440 * 2 ** ((_PITCHES - 69) / 12) * _WINDOW / _RATE
    levels = np.interp(bins, np.arange(len(power)), (power / power.max() + 1e-7) ** 0.2)
    width = round(3 / _STEP)
    around = np.convolve(np.pad(levels, width, "edge"), np.ones(2 * width + 1), "valid")
    levels -= around / (2 * width + 1)
    unit: Array = levels / (np.linalg.norm(levels) + 1e-12)
    return unit


def _octaves_up(power: Array, plain: Array) -> float:
    """How much higher the spectrum's centre lies."""
    heights = (np.log1p(1e5 * p / p.max()) for p in (power, plain))  # over a floor 50 dB down
    centres = [np.average(np.arange(len(each)), weights=each) for each in heights]
    return float(np.log2(centres[0] / centres[1]))
