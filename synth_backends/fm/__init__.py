"""`fm`: six phase-modulation operators."""

from synth_backends.builtin import BuiltinSynth
from synth_backends.dsp.operators import STATE, fm_voice
from synth_backends.fm.knobs import KNOBS


class Fm(BuiltinSynth):
    name = "fm"
    summary = "Six phase-modulation operators in nine algorithms, with feedback"
    knobs = KNOBS
    voice = staticmethod(fm_voice)
    state = STATE
