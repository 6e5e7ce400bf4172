"""What the fitters of the built-in knob synths share."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from synth_backends.builtin.width_fit import StereoSynth, fit_widths
from synth_backends.core.audio import Audio, db_of, engine_rate
from synth_backends.core.draws import weighted
from synth_backends.core.fitter import Fitter
from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.fitting.mutations import EFFECTS, Mutation
from synth_backends.fitting.priors import USUAL_VALUES
from synth_backends.fitting.room import dry_analysis, room_price, rooms
from synth_backends.modulation import matrix
from synth_backends.simd.memory import lane_zeros

_WIDTH_S = 6.0
_EXPRESSION = {3: 0.3, 4: 0.2}


def loudest_alone(patch: Patch, levels: Sequence[str]) -> str | None:
    """The level for search to hold still: as it fits the gain, all could sink together."""
    ranked = sorted(levels, key=patch.number, reverse=True)
    tied = len(ranked) > 1 and patch.number(ranked[1]) == patch.number(ranked[0])
    return ranked[0] if ranked and not tied else None


class BuiltinFitter(Fitter):
    mutation_odds: Sequence[tuple[float, Mutation]] = ()
    """Each with its odds. Without any, search tries stepped knobs and the effects."""
    usual_values = USUAL_VALUES
    ordered_knobs = tuple((f"noise{n}_lowcut_hz", f"noise{n}_highcut_hz") for n in (1, 2))

    def patch_with(self, params: Params, data: Mapping[str, Any] | None = None) -> Patch:
        """The default patch with these values, pulled into range."""
        return Patch(self.synth.name, self.knobs.clamped(params), data or {})

    def audible_knobs(self, patch: Patch) -> list[str]:
        """Mutations switch sections on; small steps only follow those that are."""
        on = {knob.name for knob in self.knobs if patch.params[knob.name] != knob.off}
        heard = (
            k for k in self.knobs if k.name in on and (not k.needs or on.intersection(k.needs))
        )
        routed = {
            patch.params[n.replace("amount", "source")] for n in on.intersection(matrix.AMOUNTS)
        }
        idle = {"lfo 2", "envelope 3"} - routed
        return [knob.name for knob in heard if knob.searched and knob.group not in idle]

    def mutations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        if not self.mutation_odds and rng.random() < 0.6:
            return super().mutations(patch, analysis, rng)
        settings = weighted(rng, self.mutation_odds or EFFECTS)(patch, dry_analysis(analysis), rng)
        return [patch.turned(self.knobs.pulled_in(params)) for params in settings]

    def as_heard(self, patch: Patch, analysis: NoteAnalysis) -> Patch:
        room = {name: value for name, value in rooms(analysis)[0].items() if name in self.knobs}
        return patch.turned(room)

    def price(self, patch: Patch, analysis: NoteAnalysis) -> float:
        return room_price(patch, analysis)

    def expressive(self, patch: Patch) -> Patch:
        """The mod wheel opens the filter and aftertouch adds vibrato, if their routes are idle."""
        idle = {
            f"route{n}_amount": depth
            for n, depth in _EXPRESSION.items()
            if all(
                name in self.knobs and patch.params[name] == self.knobs[name].default
                for name in (f"route{n}_{part}" for part in ("source", "target", "amount"))
            )
        }
        return patch.turned(idle)

    def widened(self, patch: Patch, performance: Performance, clip: Audio) -> Patch:
        clip = clip.cut(0, _WIDTH_S + min(note.start for note in performance.notes))
        clip = clip.resampled(engine_rate(clip.rate))
        short = Performance(performance.notes, clip.frames, clip.rate)
        return patch.turned(fit_widths(cast(StereoSynth, self.synth), patch, short, clip))

    def loud_turns(self, patch: Patch) -> list[Params]:
        """The single turns that may raise the peak most: fewer than a batch holds."""
        turns: list[Params] = [{"amp_sustain": 1.0}, {"amp_attack_s": 0.0}]
        turns += [{"macro_brightness": 1.0}, {"macro_brightness": -1.0}, {"macro_attack": -1.0}]
        turns += [{"macro_movement": 1.0}, {"macro_space": 1.0}]
        return [turn for turn in turns if all(name in self.knobs for name in turn)]

    def headroom_db(self, patch: Patch, performance: Performance) -> float:
        turns = [{}, *self.loud_turns(patch)]
        rows = self.knobs.rows(patch.params | turn for turn in turns)
        sounds = lane_zeros(performance.frames)
        self.synth.render_batch(patch, rows, performance, sounds)
        peaks = np.abs(sounds).max(axis=0)
        return db_of(peaks.max() / (peaks[0] + 1e-12))
