"""Vital's envelope as an array, and the settings that follow a given contour."""

from collections.abc import Mapping

import numpy as np

from synth_backends.audio import Array
from synth_backends.knobs import Params, Value
from synth_backends.vital.knobs import LONGEST_S

_DECAYS_S = np.geomspace(0.01, LONGEST_S, 36)[:, None, None]
_BENDS = np.array([-18, -12, -8, -5.5, -3.5, -2, -1, 0.01, 1.5, 3, 6])[:, None]


def _bent(progress: Array, bend: Array | float) -> Array:
    shaped: Array = np.expm1(bend * np.clip(progress, 0, 1)) / np.expm1(bend)
    return shaped


def envelope(params: Mapping[str, Value], section: str, times: Array) -> Array:
    """From 0 to 1, with the key down."""
    attack, rise, decay, fall, sustain = (
        float(params[f"{section}_{name}"])
        for name in ("attack_s", "attack_bend", "decay_s", "decay_bend", "sustain")
    )
    falling = 1 - (1 - sustain) * _bent((times - attack) / decay, fall or 1e-3)
    return np.where(times < attack, _bent(times / attack, rise or 1e-3), falling)


def fit_envelope(section: str, times: Array, values: Array, floor: float) -> Params:
    """The knobs with which the envelope is nearest to `values`, which peak at 1.

    Errors count in proportion to the value, down to `floor`.
    """
    top = int(np.argmax(values >= 0.97 * values.max()))
    attack = float(times[top])
    rises = np.abs(_bent(times[: top + 1] / attack, _BENDS) - values[: top + 1]).sum(1)
    weights = np.gradient(times)[top:] / np.sqrt(times[top:] + 0.05) / (values[top:] + floor) ** 2
    shapes, drops = _bent((times[top:] - attack) / _DECAYS_S, _BENDS), 1 - values[top:]
    depths = np.clip(shapes @ (weights * drops) / (shapes**2 @ weights + 1e-12), 0, 1)
    errors = (depths[..., None] * shapes - drops) ** 2 @ weights
    decay, bend = np.unravel_index(errors.argmin(), errors.shape)
    fitted = {
        "attack_s": attack,
        "attack_bend": _BENDS[rises.argmin(), 0] if top > 2 else 0,
        "decay_s": _DECAYS_S[decay, 0, 0],
        "decay_bend": _BENDS[bend, 0],
        "sustain": 1 - depths[decay, bend],
    }
    return {f"{section}_{name}": float(value) for name, value in fitted.items()}
