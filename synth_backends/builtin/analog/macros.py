"""What the macros turn in the analogue voice."""

from synth_backends.builtin import macros
from synth_backends.builtin.analog.voice import NOISE_LAYERS, RINGS
from synth_backends.core.audio import Array
from synth_backends.dsp.filter import LOWPASS
from synth_backends.simd.compile import kernel
from synth_backends.simd.lanes import pick
from synth_backends.simd.memory import fields


@kernel
def analog_macros(knobs: Array) -> None:
    k = fields(knobs)
    macros.turn_shared(k, NOISE_LAYERS)
    # A cutoff near the fundamental stays, as moving it would change the level more than the tone.
    bright = pick(k.filter_mode == LOWPASS, k.macro_brightness, 0.0)
    free_hz = max(k.cutoff_hz - 2.0 * macros.root_hz(k), 0.0)
    # So does a resonance on a low harmonic, which may be most of the sound.
    resonant = min(max(4.0 * (k.resonance - 0.4), 0.0), 1.0)
    low = min(max(2.0 - 0.25 * free_hz / macros.root_hz(k), 0.0), 1.0)
    k.cutoff_hz += (1.0 - resonant * low) * free_hz * bright * pick(bright > 0.0, 1.5, 0.65)
    k.cutoff_hz *= 1.0 + 0.25 * (k.macro_brightness - bright)
    k.drive = min(k.drive + pick(bright > 0.0, macros.added_drive(k), 0.0), 1.0)
    k.filter_attack_s = macros.turned_attack(k, k.filter_attack_s)
    # Under any other filter, the length of the sweep sets the level more than the tone.
    decay_s = macros.turned_decay(k, k.filter_decay_s)
    k.filter_decay_s = pick(k.filter_mode == LOWPASS, decay_s, k.filter_decay_s)
    k.filter_release_s = macros.turned_decay(k, k.filter_release_s)
    for n in range(RINGS):
        k.ring_decay_s[n] = macros.turned_decay(k, k.ring_decay_s[n])
    k.lfo_cutoff_octaves *= macros.movement(k)
    k.lfo_pulse_width *= macros.movement(k)
    k.lfo_scan *= macros.movement(k)
    k.roughness *= macros.movement(k)
    # Voices without any detuning would stay as they started, and might cancel.
    k.unison_detune_cents *= 1.0 + 0.7 * (macros.movement(k) - 1.0)
    k.unison_blend *= min(1.0 + 0.7 * k.macro_movement, 1.0)
    k.unison_width = macros.width(k, k.unison_width)
