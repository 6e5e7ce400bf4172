"""Sets the width knobs by the clip's side-to-mid ratio in each octave, as time goes by.

They leave the mono sound alone, so they are fitted after search. Their sides add in power: a wide
unison shows while the key is down, a reverb in the tail, and a ping-pong delay in its echoes.
"""

from typing import Protocol

import numpy as np

from synth_backends.analysis import stereo
from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array, Audio
from synth_backends.core.fitter import Playable
from synth_backends.core.knobs import Params
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.fitting.formulas import Trial, as_trial, fit_knobs

_RATIO_DB = (-22.0, 3.0)
_RANGE = 1e-4
_PRICE_DB = {"width": 0.25, "width_lowcut_hz": 0.0001}
"""For each unit of the knob: width from the patch's own sources is the more natural."""


class StereoSynth(Playable, Protocol):
    def render_mid_side(
        self, patch: Patch, positions: Array, performance: Performance
    ) -> Array: ...


def fit_widths(synth: StereoSynth, patch: Patch, performance: Performance, clip: Audio) -> Params:
    """`performance` has the clip's length, at a rate where the synth runs."""
    knobs = synth.knobs
    widths = [k for k in knobs if k.name.endswith("_width") and not k.searched]
    narrow: Params = dict.fromkeys([*(k.name for k in widths), *_PRICE_DB], 0.0)
    if stereo.side_ratio(clip) < 0.01:
        return narrow
    heard = [k.name for k in widths if any(patch.params[n] != knobs[n].off for n in k.needs)]
    rows = [knobs.positions(patch.params | narrow | {name: 1.0}) for name in heard]
    left, right = synth.render(patch.turned(narrow | {"width": 1.0}), performance).samples.T

    def cells(samples: Array) -> Array:
        return stereo.octave_cells(stereo.spectrogram(samples), clip.rate)

    wanted_mid, wanted_side = map(cells, stereo.mid_and_side(clip))
    wanted = np.clip(power_db(wanted_side / wanted_mid), *_RATIO_DB)
    weights = (wanted_mid > _RANGE * wanted_mid.max()) / 1.0
    power, hz = (
        stereo.spectrogram((left + right) / 2),
        np.fft.rfftfreq(stereo.WINDOW, 1 / clip.rate),
    )
    mid = stereo.octave_cells(power, clip.rate)
    ratios = {"width": cells((left - right) / 2) / mid}
    if heard:
        sides = synth.render_mid_side(patch, np.array(rows), performance)[1]
        ratios |= {name: cells(sides[:, lane]) / mid for lane, name in enumerate(heard)}
    squares = stereo.octave_cells(power * hz**2, clip.rate).sum(axis=0) / mid.sum(axis=0) + 1

    def cost(trial: Trial) -> Array:
        ratio = sum(trial[name][..., None] ** 2 * part for name, part in ratios.items())
        ratio = ratio * (squares / (squares + trial["width_lowcut_hz"][..., None] ** 2)) ** 2
        misses = np.abs(np.clip(power_db(ratio), *_RATIO_DB) - wanted) * weights
        prices = sum(price * trial[name][:, 0] for name, price in _PRICE_DB.items())
        errors: Array = misses.sum(axis=(1, 2)) / weights.sum() + prices
        return errors

    found = fit_knobs(knobs, (*heard, *_PRICE_DB), cost, {"width": (0, 1.2)}, trials=96, rounds=14)
    for name in reversed(found):
        if cost(as_trial(found | {name: 0.0}))[0] < cost(as_trial(found))[0] + 0.03:
            found[name] = 0.0
    return narrow | {name: float(f"{value:.3g}") for name, value in found.items()}
