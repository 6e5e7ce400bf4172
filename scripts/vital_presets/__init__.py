"""Seeded Vital presets of the kinds that sound designers make, each with the truth about it.

The odds and ranges are general practice, written down by a model; no published preset was read.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import vita

from scripts.vital_presets import effects, voice
from scripts.vital_presets.desk import BPM, KINDS, Desk, Facts
from synth_backends.core.audio import Array, Audio
from synth_backends.core.notes import Note

FIRST_TRAINING_SEED = 1_000_000
"""Benchmarks use the seeds under it."""
RATE = 44_100
_FADE_FRAMES = 320  # vita fades the end of every render


@dataclass(frozen=True)
class Design:
    """`preset` is the content of a .vital file, and `key` lies in the range that suits it.

    `truth` is plain JSON in physical units. A section that is switched off is None or empty there.
    """

    name: str
    key: int
    preset: Mapping[str, Any]
    truth: Facts

    def play(self, note: Note, seconds: float, rate: int = RATE, engine: Any = None) -> Audio:
        """In stereo. A used `engine` is quicker, but its knobs glide from its last preset's."""
        engine = engine or vita.Synth()
        engine.set_sample_rate(rate)
        if not engine.load_json(json.dumps(self.preset)):
            raise ValueError(f"Vital refuses {self.name}.")
        engine.set_bpm(BPM)
        longer_s = seconds + (_FADE_FRAMES + 1) / rate
        sound = engine.render(round(note.pitch), note.velocity / 127, note.hold, longer_s)
        return Audio(np.ascontiguousarray(sound.T[: round(seconds * rate)]), rate)


def design(seed: int, *, space: bool = True, rate: int = RATE) -> Design:
    """The kinds take turns as `seed` counts. Without `space` there is no delay and no reverb.

    `rate` is where it will be played: the decay of Vital's reverb depends on it.
    """
    kind = KINDS[seed % len(KINDS)]
    desk = Desk(np.random.default_rng([seed, 0x5EED]), kind)
    truth: Facts = {"seed": seed, "kind": kind, "amp": voice.amp(desk)}
    truth |= {
        "oscillators": voice.oscillators(desk),
        "noise": voice.noise(desk),
        "filter": voice.voice_filter(desk),
    }
    truth |= {"pitch_envelope": voice.pitch_envelope(desk), "lfos": voice.lfos(desk)}
    for effect in ("distortion", "compressor", "eq", "chorus", "phaser"):
        truth[effect] = getattr(effects, effect)(desk) if desk.switched_on(effect) else None
    truth["delay"] = effects.delay(desk) if space and desk.switched_on("delay") else None
    truth["reverb"] = effects.reverb(desk, rate) if space and desk.switched_on("reverb") else None
    truth |= {
        "sustains": truth["amp"]["sustain"] > 0,
        "voices": voice.ensemble_of(truth["oscillators"]),
    }
    name = f"{kind}_{seed}"
    return Design(name, desk.key, desk.preset(name), truth)


def envelope_level(envelope: Facts, times: Array, hold: float) -> Array:
    """An envelope of the truth from 0 to 1, its key released at `hold`. The amp squares it."""

    def stage(name: str, since: Array) -> Array:
        done, bend = np.clip(since / envelope[f"{name}_s"], 0, 1), envelope[f"{name}_bend"]
        curved: Array = np.expm1(bend * done) / np.expm1(bend) if bend else done
        return curved

    held = np.minimum(times, hold)
    decayed = (1 - envelope["sustain"]) * stage("decay", held - envelope["attack_s"])
    level: Array = (stage("attack", held) - decayed) * (1 - stage("release", times - hold))
    return level
