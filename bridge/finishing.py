"""Turns search's best candidate into an instrument and a performance, scored on the real render."""

import time
from dataclasses import replace

import numpy as np

from bridge.brief import Brief
from bridge.match_types import Match
from bridge.measures import mel_db
from bridge.notes import curves_error, fit_curves, fit_performance
from bridge.search.space import Candidate
from synth_backends.audio import Audio, db_of, gain_of
from synth_backends.errors import PatchbridgeError
from synth_backends.knobs import LEVEL
from synth_backends.notes import Performance
from synth_backends.patch import Patch
from synth_backends.registry import get_synth
from synth_backends.synth import Synth

HEALTHY_PEAK_DB = -9.0
"""Of one note at velocity 100, which leaves room for chords."""
_SAME_TONE_DB = 1.0
"""A synth's own way of raising the level is used only if it changes the sound by less."""


def finishing_seconds(brief: Brief) -> float:
    """How much of the budget to keep back for `finish`."""
    budget_s = brief.options.seconds
    share = 0.14 if _free_playing(brief) else 0.02
    return min(0.3 * budget_s, share * budget_s + 0.015 * brief.clip.seconds)


def performed(brief: Brief, best: Candidate, deadline: float | None) -> Patch:
    """The playable patch, with a phrase's notes played as much like the clip as time allows."""
    patch = _playable(brief, best)
    if not _free_playing(brief):
        return patch
    synth = get_synth(patch.synth)
    return replace(patch, performance=fit_performance(synth, patch, brief.clip, deadline=deadline))


def finish(
    brief: Brief, best: Candidate, *, thorough: bool = False, deadline: float | None = None
) -> Match:
    """`thorough` also fits how a phrase is played, and the expression curves."""
    clip, synth = brief.clip, get_synth(best.patch.synth)
    patch = performed(brief, best, _share(deadline, 0.7)) if thorough else _playable(brief, best)
    assert patch.performance
    performance = patch.performance
    if (
        clip.samples.shape[1] == 2
        and "width" not in brief.options.locked
        and not brief.options.only
    ):
        patch = synth.widened(patch, performance, _side_ratio(clip))
    if brief.options.concert_pitch:
        patch = synth.retuned(patch, 0.0)
    audio = synth.render(patch, performance)
    error_db, with_curves = mel_db(clip, audio), None
    if thorough and (curves := fit_curves(synth, patch, clip, deadline=deadline)):
        with_curves = curves_error(synth, patch, clip, curves)
        patch = replace(patch, performance=replace(performance, controls=curves))
    return Match(
        patch=patch,
        audio=audio,
        error_db=error_db,
        evaluations=0,
        seconds=0.0,
        error_with_curves_db=with_curves,
        remarks=brief.transcription.remarks,
    )


def _share(deadline: float | None, share: float) -> float | None:
    now = time.perf_counter()
    return deadline and now + share * (deadline - now)


def _free_playing(brief: Brief) -> bool:
    return brief.transcription.is_phrase and not brief.options.notes


def _playable(brief: Brief, best: Candidate) -> Patch:
    clip, found, synth = brief.clip, brief.transcription, get_synth(best.patch.synth)
    patch = replace(best.patch, source=None)
    if found.is_phrase and "voice_mode" in synth.knobs and "voice_mode" not in brief.options.locked:
        patch = patch.turned({"voice_mode": "mono" if found.monophonic else "poly"})
    patch, gain_db = _levelled(brief, synth, patch, best)
    notes = tuple(map(best.timing.applied, found.notes))
    return replace(patch, performance=Performance(notes, clip.frames, clip.rate, gain_db))


def _levelled(brief: Brief, synth: Synth, patch: Patch, best: Candidate) -> tuple[Patch, float]:
    """The patch at a healthy level, and the gain that then brings it to the clip's."""
    excerpt = brief.analyses[0].excerpt
    rate = excerpt.audio.rate
    probe = Performance(excerpt.notes, min(excerpt.audio.frames, 4 * rate), rate)
    before = synth.render(patch, probe).mono
    peak = float(np.abs(before).max())
    if not 0 < peak < np.inf:
        raise PatchbridgeError(f"{synth.name} made no sound for these notes. Try another synth.")
    gain_db = float(best.gains_db[0]) + db_of(brief.clip_gain)
    if LEVEL.name in brief.options.locked or brief.options.only:
        return patch, gain_db
    played = np.sqrt(sum((note.velocity / 100) ** 2 for note in probe.notes))
    gain = gain_of(HEALTHY_PEAK_DB) * min(played, 1.6) / peak
    plain = Synth.levelled(synth, patch, gain)  # by the level knob alone
    for louder in (synth.levelled(patch, gain), plain):
        if louder is patch:
            return patch, gain_db
        after = synth.render(louder, probe).mono
        rise = float(np.linalg.norm(after) / np.linalg.norm(before))
        sounds = (Audio.from_mono(sound, rate) for sound in (before * rise, after))
        if louder.params == plain.params or mel_db(*sounds) < _SAME_TONE_DB:
            break
    return louder, gain_db - db_of(rise)


def _side_ratio(clip: Audio) -> float:
    """Side against mid, leaving out what is only panning."""
    left, right = clip.samples.T.astype(float)
    mid, side = left + right, left - right
    side -= mid * (side @ mid) / (mid @ mid)
    return float(np.linalg.norm(side) / np.linalg.norm(mid))
