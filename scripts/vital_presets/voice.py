"""The sections of a preset's voice. Each sets its controls, and returns the truth about it."""

import numpy as np

from scripts.vital_presets.desk import Desk, Facts, note_value_s
from scripts.vital_presets.tables import cycles_of, wavetable_of

_TABLES = {
    "bass": {"saw": 5, "square": 2, "pwm": 1, "sync": 1, "fm": 2, "formant": 1, "fold": 1},
    "lead": {"saw": 5, "square": 2, "pwm": 2, "sync": 2, "fm": 1, "formant": 1, "digital": 1},
    "pluck": {"saw": 5, "square": 2, "pwm": 1, "fm": 2, "triangle": 1, "digital": 2, "fold": 1},
    "pad": {"saw": 6, "pwm": 2, "formant": 2, "digital": 2, "triangle": 1, "fm": 1},
    "keys": {"fm": 4, "sine": 1, "triangle": 2, "saw": 2, "digital": 2, "square": 1, "fold": 1},
    "organ": {"drawbars": 6, "sine": 1, "square": 1, "triangle": 1},
}
_LFO_SHAPES = {  # phases, heights
    "sine": ([0, 0.5, 1], [0, 1, 0]),
    "triangle": ([0, 0.5, 1], [0, 1, 0]),
    "saw_down": ([0, 0.98, 1], [1, 0, 1]),
    "saw_up": ([0, 0.98, 1], [0, 1, 0]),
    "square": ([0, 0.49, 0.5, 0.99, 1], [1, 1, 0, 0, 1]),
}
_FILTER_MODELS = ("analog", "dirty", "ladder", "digital", "diode")


def amp(desk: Desk) -> Facts:
    around, between = desk.around, desk.between
    attack, decay = around(0.0005, 0.012), around(0.15, 2)
    sustain = 1.0 if desk.chance(0.5) else between(0.3, 0.95)
    if desk.kind == "bass":
        release = around(0.01, 0.35)
        if desk.chance(0.3):
            decay, sustain = around(0.3, 4), 0.0
    elif desk.kind == "lead":
        attack, release = around(0.0005, 0.08), around(0.02, 0.9)
    elif desk.kind == "pluck":
        decay, sustain = around(0.15, 2), 0.0 if desk.chance(0.8) else between(0.1, 0.4)
        release = decay * around(0.5, 1.3) if desk.chance(0.5) else around(0.05, 1.2)
    elif desk.kind == "pad":
        attack, decay, release = around(0.04, 2), around(0.8, 5), around(0.35, 5)
    elif desk.kind == "keys":
        decay, sustain = around(1, 9), 0.0 if desk.chance(0.65) else between(0.15, 0.6)
        release = around(0.06, 1.8)
    else:
        attack, release = around(0.001, 0.04), around(0.015, 0.3)
        sustain = max(sustain, 0.75)
    desk.controls["velocity_track"] = between(0.2, 0.8) if desk.chance(0.35) else 0.0
    facts = desk.envelope(1, attack, decay, sustain, release)
    return facts | {"velocity": desk.controls["velocity_track"]}


def oscillators(desk: Desk) -> list[Facts]:
    stacked = desk.usual("unison")
    count = desk.pick({1: 3, 2: 5, 3: 3})
    return [_oscillator(desk, number, stacked) for number in range(1, count + 1)]


def _oscillator(desk: Desk, number: int, stacked: bool) -> Facts:
    table, semitones, cents = desk.pick(_TABLES[desk.kind]), 0, 0.0
    level, filtered = desk.between(0.55, 0.8), True
    if number > 1:
        intervals = {0: 5, 12: 4, -12: 3, 7: 1, 19: 0.7, 24: 1}
        if desk.kind == "bass":
            intervals = {0: 5, 12: 3, -12: 2 * (desk.key > 38), 7: 0.4}
        elif desk.kind in ("keys", "organ"):
            intervals = {0: 2, 12: 4, -12: 1, 19: 2, 24: 2, 28: 0.5, 36: 0.7}
        semitones, level = desk.pick(intervals), desk.between(0.25, 0.7)
        if semitones <= 0 and desk.chance(0.5 if desk.kind == "bass" else 0.15):
            table, stacked, filtered = desk.pick({"sine": 3, "triangle": 1}), False, False
        elif desk.chance(0.6 if semitones == 0 else 0.2):
            cents = desk.around(3, 18) * desk.pick({1: 1, -1: 1})
        stacked = stacked and desk.chance(0.7)
    voices = desk.pick({2: 2, 3: 2, 4: 1.5, 5: 2, 6: 1, 7: 2, 8: 2, 9: 1, 12: 1, 16: 3})
    facts: Facts = {
        "table": table,
        "semitones": semitones,
        "cents": cents,
        "gain": round(level**2, 3),
        "filtered": filtered,
        "voices": voices if stacked else 1,
        "detune_cents": desk.around(6, 50) if stacked else 0.0,  # of the outermost voices
        "spread": 1.0 if desk.chance(0.7) else desk.between(0, 1),
        "position": desk.between(0, 1),
        "random_phase": stacked or desk.chance(0.6),
    }
    desk.set(
        f"osc_{number}",
        on=1,
        level=level,
        transpose=semitones,
        tune=cents / 100,
        destination=0 if filtered else 3,
        unison_voices=facts["voices"],
        unison_detune=(facts["detune_cents"] / 2) ** 0.5,
        unison_blend=0.8 if desk.chance(0.6) else desk.between(0.4, 1),
        stereo_spread=facts["spread"],
        random_phase=facts["random_phase"],
        wave_frame=256 * facts["position"],
    )
    cycles = cycles_of(table, desk.rng)
    desk.tables.append(wavetable_of(table, cycles))
    if len(cycles) > 1:
        desk.morphing.append(number)
        if desk.chance(0.75 if desk.kind in ("keys", "pluck") else 0.4):
            facts["position"] = desk.between(0, 0.4)
            desk.set(f"osc_{number}", wave_frame=256 * facts["position"])
            facts["position_envelope"] = _movement(desk, 2 + number) | {
                "amount": (amount := desk.between(0.25, 0.6))
            }
            desk.wire(f"env_{2 + number}", f"osc_{number}_wave_frame", amount)
    elif semitones >= 12 and desk.kind in ("keys", "pluck", "organ") and desk.chance(0.4):
        facts["level_envelope"] = desk.envelope(2 + number, 0.001, desk.around(0.1, 1.5), 0, 2)
        desk.set(f"osc_{number}", level=0)
        desk.wire(f"env_{2 + number}", f"osc_{number}_level", level)
    return facts


def _movement(desk: Desk, number: int) -> Facts:
    """An envelope for the tone. Designers often leave its release where Vital starts it."""
    attack, decay = desk.around(0.0005, 0.01), desk.around(0.1, 1.2)
    sustain = 0.0 if desk.chance(0.6) else desk.between(0.1, 0.6)
    if desk.kind == "pad":
        attack, decay = desk.around(0.1, 3), desk.around(1, 6)
        sustain = desk.between(0.2, 1)
    elif desk.kind == "keys":
        decay = desk.around(0.4, 4)
    elif desk.kind != "pluck" and desk.chance(0.25):
        attack = desk.around(0.03, 0.4)
    release = desk.controls["env_1_release"] ** 4 * desk.around(0.6, 2)
    return desk.envelope(number, attack, decay, sustain, desk.pick({0.09: 1, release: 2}))


def noise(desk: Desk) -> Facts | None:
    if not desk.usual("noise"):
        return None
    burst = desk.kind != "pad" and desk.chance(0.65)
    level, filtered = desk.between(0.15, 0.6 if burst else 0.35), desk.chance(0.7)
    desk.set("sample", on=1, level=0 if burst else level, destination=0 if filtered else 3)
    facts: Facts = {"gain": round(level**2, 3), "filtered": filtered, "envelope": None}
    if burst:
        facts["envelope"] = desk.envelope(6, 0.0005, desk.around(0.02, 0.3), 0, 0.1)
        desk.wire("env_6", "sample_level", level)
    return facts


def voice_filter(desk: Desk) -> Facts | None:
    if not desk.usual("filter"):
        return None
    mode = desk.pick({"low_pass": 17, "band_pass": 1.5, "high_pass": 1})
    model = desk.pick({0: 6, 1: 1.5, 2: 2, 3: 1.5, 4: 0.5 * (mode == "low_pass")})
    swept = desk.usual("filter_envelope")
    above = desk.between(0, 30) if swept or mode != "low_pass" else desk.between(14, 55)
    cutoff = min(desk.key + above + 6 * (desk.kind in ("bass", "pad")), 125)
    facts: Facts = {
        "mode": mode,
        "model": _FILTER_MODELS[model],
        "slope_db": desk.pick({12: 1, 24: 1}),
        "cutoff_hz": round(440 * 2 ** ((cutoff - 69) / 12)),  # on the design's key
        "resonance": desk.between(0, 0.35) if desk.chance(0.7) else desk.between(0.35, 0.8),
        "drive_db": desk.between(2, 14) if desk.chance(0.3) else 0.0,
        "key_track": desk.pick({0.0: 6, 1.0: 2, desk.between(0.2, 0.8): 2}),
        "envelope": None,
    }
    desk.set(
        "filter_1",
        on=1,
        model=model,
        style=facts["slope_db"] == 24,
        blend=("low_pass", "band_pass", "high_pass").index(mode),
        cutoff=cutoff - facts["key_track"] * (desk.key - 60),
        resonance=facts["resonance"],
        drive=facts["drive_db"],
        keytrack=facts["key_track"],
    )
    if swept:
        octaves = desk.between(1.2, 5.5 if mode == "low_pass" else 2.5)
        facts["envelope"] = _movement(desk, 2) | {"octaves": octaves}
        desk.wire("env_2", "filter_1_cutoff", octaves * 12 / 128)
    return facts


def pitch_envelope(desk: Desk) -> Facts | None:
    """A knock at the start, from an LFO that runs once."""
    if desk.kind not in ("bass", "pluck", "lead") or not desk.chance(0.12):
        return None
    facts = {"semitones": desk.around(2, 24), "decay_s": desk.around(0.015, 0.1)}
    source = desk.line("Knock", [0, 1], [1, 0], bend=-4)
    desk.set(source, sync=0, sync_type=2, frequency=-np.log2(facts["decay_s"]))
    for number in range(1, len(desk.tables) + 1):
        desk.wire(source, f"osc_{number}_transpose", facts["semitones"] / 96)
    return facts


def lfos(desk: Desk) -> list[Facts]:
    if not desk.usual("lfo"):
        return []
    targets = {
        "pitch": {"lead": 5, "bass": 0.3, "organ": 3}.get(desk.kind, 1.5),
        "level": {"keys": 4, "organ": 4}.get(desk.kind, 1.5),
        "pan": 0.1 if desk.kind == "bass" else 1,
        "cutoff": 4 * desk.controls.get("filter_1_on", 0),
        "position": 4 * bool(desk.morphing),
    }
    chosen = dict.fromkeys(desk.pick(targets) for _ in range(desk.pick({1: 7, 2: 3})))
    return [_lfo(desk, target) for target in chosen]


def _lfo(desk: Desk, target: str) -> Facts:
    """`depth` runs to either side: cents, octaves, or a share of the level, field or table."""
    shapes = {"sine": 5, "triangle": 4, "saw_down": 1.5, "saw_up": 0.5, "square": 0.7}
    shape = desk.pick({"sine": 2, "triangle": 1} if target == "pitch" else shapes)
    source, fade_s = desk.line(shape, *_LFO_SHAPES[shape]), 0.0
    slow = desk.kind == "pad" and desk.chance(0.7)
    synced = target != "pitch" and desk.chance(0.6)
    if synced:
        tempo = desk.pick({5: 2, 6: 3, 7: 2} if slow else {7: 1, 8: 3, 9: 4, 10: 2})
        sync = desk.pick({1: 8, 2: 1, 3: 1.5})
        rate_hz = 1 / note_value_s(tempo, sync)
        desk.set(source, sync=sync, tempo=tempo)
    else:
        rate_hz = desk.around(0.15, 1.2) if slow else desk.around(1, 9)
        if target == "pitch" and desk.chance(0.8):
            rate_hz, fade_s = (
                desk.between(4, 7.5),
                desk.pick({0.0: 1, desk.around(0.2, 1.5): 1}),
            )
        desk.set(source, sync=0, frequency=np.log2(rate_hz), fade_time=fade_s)
    oscillators = range(1, len(desk.tables) + 1)
    if target == "pitch":
        depth = desk.around(5, 40)
        for number in oscillators:
            desk.wire(source, f"osc_{number}_tune", depth / 100, bipolar=True)
    elif target == "level":
        depth = desk.around(0.08, 0.5)
        desk.controls["voice_amplitude"] = 1 - depth
        desk.wire(source, "voice_amplitude", 2 * depth, bipolar=True)
    elif target == "pan":
        depth = desk.between(0.2, 0.8)
        for number in oscillators:
            desk.wire(source, f"osc_{number}_pan", depth, bipolar=True)
    elif target == "cutoff":
        depth = desk.around(0.25, 2)
        desk.wire(source, "filter_1_cutoff", depth * 24 / 128, bipolar=True)
    else:
        depth = desk.between(0.1, 0.45)
        for number in desk.morphing:
            desk.wire(source, f"osc_{number}_wave_frame", 2 * depth, bipolar=True)
    facts = {"target": target, "shape": shape, "rate_hz": round(rate_hz, 3), "depth": depth}
    return facts | {"synced": synced, "fade_s": fade_s}


def ensemble_of(oscillators: list[Facts]) -> str:
    """Whether the oscillators that can be heard are "still", "beats" or an "ensemble"."""
    heard = [o for o in oscillators if o["gain"] > 0.25 * max(o["gain"] for o in oscillators)]
    most = max(o["voices"] for o in heard)
    if most > 3 or sum(o["voices"] for o in heard if o["voices"] > 1) > 4:
        return "ensemble"
    return "beats" if most > 1 or len({o["cents"] for o in heard}) > 1 else "still"
