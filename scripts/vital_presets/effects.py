"""A preset's effects. Each sets its controls, and returns the truth about it."""

import numpy as np

from scripts.vital_presets.desk import Desk, Facts, note_value_s
from synth_backends.core.audio import db_of

_DISTORTIONS = ("soft_clip", "hard_clip", "linear_fold", "sine_fold")
_DELAY_STYLES = ("mono", "stereo", "ping_pong", "mid_ping_pong")


def distortion(desk: Desk) -> Facts:
    kind = desk.pick({0: 7, 1: 2, 2: 0.5, 3: 1})
    drive, mix = desk.between(3, 20), 1.0 if desk.chance(0.6) else desk.between(0.25, 0.9)
    desk.set("distortion", type=kind, drive=drive, mix=mix)
    return {"type": _DISTORTIONS[kind], "drive_db": drive, "mix": mix}


def compressor(desk: Desk) -> Facts:
    """Vital's compressor also lifts what is quiet, unless that is turned off."""
    multiband, upward = desk.chance(0.7), desk.chance(0.75)
    mix = 1.0 if desk.chance(0.5) else desk.between(0.2, 0.8)
    times = {"attack": desk.between(0.3, 0.8), "release": desk.between(0.3, 0.8)}
    desk.set("compressor", enabled_bands=0 if multiband else 3, mix=mix, **times)
    if not upward:
        desk.set("compressor", low_lower_ratio=0, band_lower_ratio=0, high_lower_ratio=0)
    return {"multiband": multiband, "upward": upward, "mix": mix}


def eq(desk: Desk) -> Facts:
    facts = {}
    for band, keys in (("low", (35, 55)), ("band", (60, 100)), ("high", (95, 120))):
        key, gain = desk.between(*keys), desk.between(-7, 7) * desk.chance(0.7)
        desk.set(f"eq_{band}", cutoff=key, gain=gain)
        facts |= {f"{band}_hz": round(440 * 2 ** ((key - 69) / 12)), f"{band}_db": gain}
    return facts


def chorus(desk: Desk) -> Facts:
    mix, rate_hz, pairs = (
        desk.between(0.15, 0.6),
        desk.around(0.1, 1.5),
        desk.pick({1: 1, 4: 2}),
    )
    depth, feedback = desk.between(0.2, 0.7), desk.pick({0.4: 1, desk.between(0, 0.4): 1})
    desk.set("chorus", dry_wet=mix, sync=0, frequency=np.log2(rate_hz), voices=pairs)
    desk.set("chorus", mod_depth=depth, feedback=feedback)
    return {"mix": mix, "rate_hz": rate_hz, "depth": depth, "voices": 4 * pairs}


def phaser(desk: Desk) -> Facts:
    mix, rate_hz = desk.between(0.3, 1), desk.around(0.08, 1.5)
    desk.set("phaser", dry_wet=mix, sync=0, frequency=np.log2(rate_hz))
    desk.set("phaser", feedback=desk.between(0.1, 0.7), center=desk.between(65, 95))
    return {"mix": mix, "rate_hz": rate_hz}


def delay(desk: Desk) -> Facts:
    """`echo_db` is the first echo against the dry sound, before the delay's filter."""
    style, synced = desk.pick({0: 3, 1: 2, 2: 4, 3: 1}), desk.chance(0.85)
    values = {(9, 1): 4, (9, 2): 4, (8, 1): 3, (10, 1): 1, (8, 2): 0.5, (8, 3): 0.7}
    times = []
    for side in ("delay", "delay_aux"):
        if not times or style == 1:
            tempo, sync = desk.pick(values)
            seconds = note_value_s(tempo, sync) if synced else desk.around(0.07, 0.5)
        desk.set(side, sync=sync * synced, tempo=tempo, frequency=-np.log2(seconds))
        times.append(round(seconds, 4))
    mix, feedback = desk.between(0.08, 0.42), desk.between(0.2, 0.65)
    desk.set("delay", style=style, dry_wet=mix, feedback=feedback)
    if filtered := desk.chance(0.55):
        desk.set("delay_filter", cutoff=desk.between(70, 95), spread=desk.between(0.35, 0.8))
    facts = {"style": _DELAY_STYLES[style], "times_s": times, "feedback": feedback}
    return facts | {"synced": synced, "filtered": filtered, "echo_db": _wet_db(mix)}


def reverb(desk: Desk, rate: int) -> Facts:
    """`decay_s` (T60) and `wet_db` follow curves that were fitted to Vital's engine."""
    decay_s = desk.around(*{"pad": (2, 10), "bass": (0.5, 2.5)}.get(desk.kind, (0.9, 6)))
    mix = desk.between(*{"pad": (0.2, 0.6), "bass": (0.06, 0.25)}.get(desk.kind, (0.12, 0.45)))
    size = 0.5 if desk.chance(0.4) else desk.between(0.3, 0.9)
    pre_delay_s = desk.between(0.005, 0.06) if desk.chance(0.3) else 0.0
    knob_s = decay_s / (1 + 5900 / rate / 2 ** (4 * size - 3))
    desk.set("reverb", dry_wet=mix, size=size, decay_time=np.log2(knob_s), delay=pre_delay_s)
    if desk.chance(0.5):
        desk.set("reverb", pre_low_cutoff=desk.between(20, 58))
        desk.set("reverb", pre_high_cutoff=desk.between(95, 125))
        desk.set("reverb", high_shelf_gain=desk.between(-4, 0))
    wet_db = round(float(_wet_db(mix) - 3.4 + 6.8 * np.log10(knob_s) - 8 * (size - 0.5)), 1)
    return {"mix": mix, "decay_s": decay_s, "wet_db": wet_db, "pre_delay_s": pre_delay_s}


def _wet_db(mix: float) -> float:
    """Vital's mix knobs keep the power constant."""
    return round(db_of(np.tan(mix * np.pi / 2)), 1)
