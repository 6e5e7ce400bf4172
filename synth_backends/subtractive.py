"""`subtractive`: classic waves through a swept filter."""

from synth_backends.analog.knobs import voice_knobs
from synth_backends.builtin import BuiltinSynth
from synth_backends.dsp.voice import STATE, subtractive_voice
from synth_backends.knobs import Knob, KnobTable
from synth_backends.sections import amount

_OSCILLATOR = (
    Knob("saw", "oscillator", 1.0, taper="cubic", help="Sawtooth level"),
    Knob("pulse", "oscillator", 0.0, taper="cubic", help="Pulse level"),
    Knob("pulse_width", "oscillator", 0.5, 0.03, 0.97, help="0.5 is a square"),
    Knob("triangle", "oscillator", 0.0, taper="cubic", help="Triangle level"),
    Knob("sine", "oscillator", 0.0, taper="cubic", help="Sine level"),
)


class Subtractive(BuiltinSynth):
    name = "subtractive"
    summary = "Saw, pulse, triangle and sine in unison, through a swept resonant filter"
    knobs = KnobTable(
        voice_knobs(_OSCILLATOR, amount("lfo_pulse_width", "lfo", -0.45, 0.45, "", "PWM"))
    )
    voice = staticmethod(subtractive_voice)
    state = STATE
