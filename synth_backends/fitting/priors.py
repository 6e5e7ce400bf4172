"""Musical random settings for the shared sections: random patches, and mutations in a search."""

from collections.abc import Sequence

from numpy.random import Generator

from synth_backends.core.draws import between, one_of, sometimes
from synth_backends.core.knobs import Params
from synth_backends.effects.delay import DELAY
from synth_backends.effects.reverb import REVERB

_USUAL_NOISE = {"q": (0.6, 0.02), "darken_octaves": (0, 0.02), "peak_db": (0, 0.02)}
USUAL_VALUES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("amp_attack_curve", "amp_decay_curve"), (1, 0.06)),
    **{f"noise{n}_{name}": usual for n in (1, 2) for name, usual in _USUAL_NOISE.items()},
    **dict.fromkeys(("noise1_sustain", "noise2_sustain"), (0, 0.015)),
    "filter_decay_curve": (1.1, 0.06),
    "filter_env_octaves": (0, 0.015),
    "filter_sustain": (0, 0.015),
    "resonance": (0.1, 0.01),
}
"""As `Fitter.usual_values`."""


def amp(rng: Generator) -> Params:
    slow, sustained = rng.random() < 0.3, rng.random() < 0.55
    return {
        "amp_attack_s": between(rng, 0.02, 0.5) if slow else between(rng, 0.001, 0.015),
        "amp_attack_curve": between(rng, 0.6, 1.6),
        "amp_decay_s": between(rng, 0.4, 10),
        "amp_decay_curve": between(rng, 0.6, 1.5),
        "amp_sustain": rng.uniform(0.25, 1) if sustained else 0.0,
        "amp_release_s": between(rng, 0.06, 1.2),
    }


def room(rng: Generator) -> Params:
    """What follows a key's release in a finished preset, which is seldom dry."""
    return sometimes(
        rng,
        (0.5, lambda rng: {"amp_release_curve": rng.uniform(1, 3)}),
        (0.35, lambda rng: REVERB.draw(rng) | {"reverb_decay_s": between(rng, 0.6, 6)}),
        (0.2, DELAY.draw),
    )


def lfo(rng: Generator, targets: Sequence[tuple[str, float, float]] = ()) -> Params:
    """`targets` are the synth's own: (knob, least depth, most depth)."""
    knob, low, high = one_of(rng, [("lfo_pitch_cents", 3, 35), ("lfo_amp_db", 0.5, 4), *targets])
    rate = between(rng, 3.5, 8) if rng.random() < 0.5 else between(rng, 0.3, 12)
    return {"lfo_rate_hz": rate, "lfo_phase": rng.uniform(-0.5, 0.5), knob: between(rng, low, high)}


def sweep(rng: Generator) -> Params:
    depth = between(rng, 1, 40) if rng.random() < 0.8 else -between(rng, 0.5, 6)
    return {"sweep_semitones": depth, "sweep_s": between(rng, 0.015, 0.3)}


def settle(rng: Generator) -> Params:
    depth = between(rng, 0.05, 1.5) * one_of(rng, (-1, 1))
    return {"settle_semitones": depth, "settle_s": between(rng, 0.1, 4)}


def burst(rng: Generator, number: int = 1) -> Params:
    highcut = between(rng, 200, 14_000)
    settings = {
        "level": between(rng, 0.03, 2) * (3000 / highcut) ** 0.5,
        "attack_s": between(rng, 0.0005, 0.01),
        "decay_s": between(rng, 0.008, 0.6),
        "sustain": 0.0,
        "lowcut_hz": between(rng, 20, highcut / 3),
        "highcut_hz": highcut,
        "q": 0.5,
        "darken_octaves": rng.uniform(0, 2),
        "peak_hz": highcut / 2,
        "peak_db": 0.0,
    }
    return {f"noise{number}_{name}": value for name, value in settings.items()}


def breath(rng: Generator, number: int = 1) -> Params:
    changes = {
        "level": between(rng, 0.004, 0.25),
        "attack_s": between(rng, 0.003, 0.1),
        "decay_s": between(rng, 0.5, 10),
        "sustain": rng.uniform(0.3, 1),
        "darken_octaves": 0.0,
    }
    return burst(rng, number) | {f"noise{number}_{name}": v for name, v in changes.items()}
