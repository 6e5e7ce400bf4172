"""Whether a line was played on one voice or several, and with what glide."""

from dataclasses import replace

from bridge.matching.deadline import Deadline
from bridge.matching.listening import Listener
from synth_backends.core.audio import Audio
from synth_backends.core.knobs import Params
from synth_backends.core.notes import strikes_of
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth

_GLIDES_S = (0.0, 0.04, 0.1, 0.25, 0.6, 1.5)
_BETTER = 0.985
_LONGEST_S = 8.0


def fit_voicing(synth: Synth, patch: Patch, clip: Audio, *, deadline: Deadline) -> Params:
    """`voice_mode` and `glide_s`. A patch can play chords unless one voice clearly fits better."""
    assert patch.performance
    best: Params = {"voice_mode": "poly", "glide_s": 0.0}
    strikes = strikes_of(patch.performance.notes)
    if len(strikes) < 2 or any(strike[1:] for strike in strikes):
        return best
    clip = clip.cut(0, strikes[0][0].start + _LONGEST_S)
    performance = replace(patch.performance, frames=clip.frames, controls=())
    listener = Listener(synth, patch, clip)

    def error(voicing: Params) -> float:
        return listener.error(listener.fitted(performance, voicing))

    least = error(best)
    last = least
    for glide_s in _GLIDES_S:
        if glide_s and not deadline.allows():
            break
        trial: Params = {"voice_mode": "mono", "glide_s": glide_s}
        if (found := error(trial)) < _BETTER * least:
            best, least = trial, found
        if glide_s > _GLIDES_S[1] and found > last:
            break
        last = found
    return best
