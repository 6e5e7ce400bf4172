"""The notes and patches that the plugin's tests play, and what `render` makes of them."""

from synth_backends.core.notes import Note, Performance
from synth_backends.registry import get_synth
from tests import patch_sounds

RATE = 48_000
SAME_DB = -90
CHORD = [Note(48, 90, 0.01, 0.15), Note(55, 110, 0.05, 0.15), Note(64, 60, 0.05, 0.1)]
WET = {"chorus_mix": 0.5, "phaser_mix": 0.4, "delay_mix": 0.4, "reverb_mix": 0.3, "width": 0.5}
SINE = {"saw": 0.0, "sine": 1.0, "amp_attack_s": 0.02}


def rendered(patch, notes, frames, rate=RATE, controls=()):
    performance = Performance(tuple(notes), frames, rate, controls=tuple(controls))
    return get_synth(patch.synth).render(patch, performance).samples


def subtractive(**values):
    return patch_sounds.patch_of("subtractive", **values)
