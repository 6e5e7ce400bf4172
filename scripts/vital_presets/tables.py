"""The wavetables that designers start from."""

import base64
from collections.abc import Callable

import numpy as np

from scripts.vital_presets.desk import Facts
from synth_backends.core.audio import Array
from synth_backends.hosted.vital.engine import blank_preset

_CYCLE = 2048
_PHASE = np.arange(_CYCLE) / _CYCLE
_HARMONICS = np.arange(1, 257)


def cycles_of(table: str, rng: np.random.Generator) -> list[Array]:
    """The keyframes of a wavetable."""
    n, turn = _HARMONICS, 2 * np.pi * _PHASE

    def summed(amplitudes: Array) -> Array:
        return np.fft.irfft(-1j * np.append(0, amplitudes), _CYCLE)

    def vowel() -> Array:
        peaks = rng.uniform([2, 7, 16], [6, 15, 28])[:, None]
        return summed((0.08 + np.exp(-(((n - peaks) / (1 + 0.1 * peaks)) ** 2)).sum(0)) / n**0.8)

    def drawbars() -> Array:
        pulled = rng.random(len(n)) * np.isin(n, (2, 3, 4, 5, 6, 8)) * (rng.random(len(n)) < 0.7)
        return summed(pulled + (n == 1))

    ratio, reach, tilt = rng.choice([1, 1, 2, 2, 3, 4, 7, 14]), rng.uniform(2, 6), rng.uniform(1, 2)
    steps = np.linspace(0, 1, 6)
    makers: dict[str, Callable[[], list[Array]]] = {
        "sine": lambda: [np.sin(turn)],
        "triangle": lambda: [np.arcsin(np.sin(turn))],
        "saw": lambda: [1 - 2 * _PHASE],
        "square": lambda: [np.sign(0.5 - _PHASE)],
        "drawbars": lambda: [drawbars()],
        "pwm": lambda: [np.sign(0.5 - 0.43 * x - _PHASE) for x in steps],
        "sync": lambda: [1 - 2 * (_PHASE * (1 + reach * x) % 1) for x in steps],
        "fm": lambda: [np.sin(turn + reach * x / ratio**0.5 * np.sin(ratio * turn)) for x in steps],
        "fold": lambda: [np.sin((1 + 1.5 * reach * x) * np.sin(turn)) for x in steps],
        "formant": lambda: [vowel() for _ in range(3)],
        "digital": lambda: [
            summed((rng.random(len(n)) ** 2 + 0.5 * (n == 1)) / n ** (tilt - 0.15 * step))
            for step in range(4)
        ],
    }
    centred = [cycle - cycle.mean() for cycle in makers[table]()]
    return [cycle / np.abs(cycle).max() for cycle in centred]


def wavetable_of(name: str, cycles: list[Array]) -> Facts:
    keyframes = [
        {"position": round(at), "wave_data": base64.b64encode(c.astype("<f4").tobytes()).decode()}
        for at, c in zip(np.linspace(0, 256, len(cycles)).tolist(), cycles, strict=True)
    ]
    source = {"type": "Wave Source", "interpolation": 0, "interpolation_style": 1}
    groups = [{"components": [source | {"keyframes": keyframes}]}]
    return dict(blank_preset()["settings"]["wavetables"][0], name=name, groups=groups)
