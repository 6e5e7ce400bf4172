"""A quick form of `mel_db` that says at which moments a render misses the clip."""

from dataclasses import dataclass, replace

import numpy as np

from synth_backends.analysis.mel import MEL_SCALES, window_size
from synth_backends.analysis.mel_error import FlooredTarget
from synth_backends.analysis.stft import amplitude_hann, frames_of, mel_spectra, power_db
from synth_backends.core.audio import Array, Audio
from synth_backends.core.knobs import Params
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth


@dataclass(frozen=True, eq=False)
class Render:
    """A performance as it was rendered: mono, and as mel levels in dB, before its gain."""

    performance: Performance
    audio: Audio
    levels: list[Array]


class Listener:
    """Compares renders of one patch with one clip, at the two finer mel resolutions."""

    def __init__(self, synth: Synth, patch: Patch, clip: Audio) -> None:
        self.synth, self.patch, self.clip = synth, patch, clip
        self._scales = [(window_size(s, clip.rate), bands) for s, bands in MEL_SCALES[:2]]
        self._targets = [FlooredTarget(power) for power in self._powers(clip.mono)]
        self._tone = tone = self._targets[1]
        self.times = np.arange(len(tone.power)) * (self._scales[1][0] // 2) / clip.rate
        """Of the frames in which errors are given."""
        self.audible = tone.levels_db.max(axis=1) > tone.floor_db + 20

    def render(self, performance: Performance, turns: Params | None = None) -> Render:
        patch = self.patch.turned(turns) if turns else self.patch
        return self.heard(performance, self.synth.render(patch, replace(performance, gain_db=0.0)))

    def fitted(self, performance: Performance, turns: Params | None = None) -> Render:
        """A render with about the gain that fits best."""
        return self.regained(self.render(performance, turns))

    def heard(self, performance: Performance, audio: Audio) -> Render:
        """`audio` is the performance before its gain."""
        mono = np.nan_to_num(audio.mono, posinf=0, neginf=0)
        levels = [power_db(power, 1e-30) for power in self._powers(mono)]
        return Render(performance, Audio.from_mono(mono, audio.rate), levels)

    def errors(self, render: Render, extra_db: Array | float = 0.0) -> Array:
        """Each frame's share of the error in dB, with `extra_db` of gain: one, or one a frame."""
        gain = np.broadcast_to(render.performance.gain_db + extra_db, len(self.times))
        total = np.zeros(len(self.times))
        for target, levels in zip(self._targets, render.levels, strict=True):
            frame = np.arange(len(levels)) * (len(self.times) / len(levels))
            frame = np.minimum(frame.astype(int), len(self.times) - 1)
            miss = np.abs(target.level_misses_db(levels + gain[frame, None].astype(np.float32)))
            total += np.bincount(frame, miss.sum(axis=1), len(total)) / target.audible_count / 2
        return total

    def error(self, render: Render) -> float:
        return float(self.errors(render).sum())

    def missing_db(self, render: Render) -> tuple[Array, Array]:
        """For each frame, how much louder the clip is, and the weight that this deserves."""
        a, floor = self._tone.levels_db, self._tone.floor_db
        b = np.maximum(render.levels[1] + render.performance.gain_db, floor)
        weight = np.minimum(np.minimum(a, b) - floor, 20)
        total = weight.sum(axis=1)
        return ((a - b) * weight).sum(axis=1) / (total + 1e-6), total

    def loudness_db(self, render: Render) -> tuple[Array, Array]:
        """Of each frame: in the clip, and in the render at its gain."""
        own = 10 ** ((render.levels[1] + render.performance.gain_db) / 10)
        return power_db(self._tone.power.sum(axis=1), 1e-30), power_db(own.sum(axis=1), 1e-30)

    def unanswered_db(self, render: Render) -> Array:
        """For each frame, how far the clip's bands rise to levels that the render lacks."""
        heard, floor = self._tone.levels_db, self._tone.floor_db
        played = np.maximum(render.levels[1] + render.performance.gain_db, floor)
        earlier = np.pad(heard, ((3, 0), (0, 0)), "edge")
        rise = heard - np.maximum(np.maximum(earlier[:-3], earlier[1:-2]), played)
        usual_bands = np.percentile((heard > floor).sum(axis=1), 90) + 1
        mean: Array = np.maximum(rise, 0).sum(axis=1) / usual_bands
        return mean

    def colour_errors(self, render: Render, towards: Render, share: float) -> Array:
        """Each frame's error in tone alone, for a sound `share` of the way to `towards`."""
        levels = render.levels[1] + share * (towards.levels[1] - render.levels[1])
        blend = replace(render, levels=[render.levels[0], levels])
        gain = render.performance.gain_db + self.missing_db(blend)[0][:, None].astype(np.float32)
        miss = np.abs(self._tone.level_misses_db(levels + gain))
        errors: Array = miss.sum(axis=1) / self._tone.audible_count
        return errors

    def regained(self, render: Render) -> Render:
        """`render` with about the gain that fits best."""
        missing, weight = self.missing_db(render)
        centre = float(missing @ weight / (weight.sum() + 1e-6))
        low, middle, high = (self.errors(render, centre + step).sum() for step in (-1, 0, 1))
        centre += float(np.clip((low - high) / max(2 * (low - 2 * middle + high), 1e-6), -2, 2))
        gain_db = round(render.performance.gain_db + centre, 2)
        return replace(render, performance=replace(render.performance, gain_db=gain_db))

    def _powers(self, mono: Array) -> list[Array]:
        return [
            mel_spectra(
                frames_of(mono, size, size // 2), amplitude_hann(size), self.clip.rate, bands
            )
            for size, bands in self._scales
        ]
