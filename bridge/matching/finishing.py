"""Turns search's best candidate into an instrument and a performance, scored on the real render."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bridge.matching.curves import curve_seconds, curves_error, fit_curves
from bridge.matching.deadline import Deadline
from bridge.matching.keys import transposition_in_words
from bridge.matching.listening import Listener
from bridge.matching.options import Match
from bridge.matching.performance import fit_performance
from bridge.matching.problem import Problem
from bridge.matching.voicing import fit_voicing
from bridge.measures import mel_db
from bridge.notes.tempo import find_tempo, tempo_of
from bridge.search.loss import Timing
from bridge.search.space import Candidate
from synth_backends.analysis.stft import amplitude_db
from synth_backends.core.audio import Audio, db_of, gain_of
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.fitter import Fitter
from synth_backends.core.knobs import LEVEL
from synth_backends.core.notes import Performance
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Synth
from synth_backends.fitting.note_values import on_the_beat
from synth_backends.registry import get_synth

HEALTHY_PEAK_DB = -9.0
"""Of one note at velocity 100, which leaves room for chords."""
SAFE_PEAK_DB = -2.5
"""After the loudest single turn that was tried, with room for those between and beside them."""
_SAME_TONE_DB = 1.0
"""A synth's own way of raising the level is used only if it changes the sound by less."""


def finishing_seconds(problem: Problem) -> float:
    """How much of the budget to keep back for `finish`: what it must do, and what it may."""
    budget_s, clip_s = problem.options.seconds, problem.clip.seconds
    needed = 0.02 * min(clip_s, 6) + 0.015 * clip_s
    curves = min(0.08 * min(clip_s, 6), 0.03 * budget_s)
    curves *= curves > curve_seconds(problem.clip)
    playing = (0.14 if _free_playing(problem) else 0.02) * budget_s
    return min(0.3 * budget_s, needed + curves + playing)


def replayed(problem: Problem, best: Candidate, deadline: Deadline) -> Patch:
    """Search's patch as it stands, with the voicing and the notes that bring it nearest."""
    clip, synth, options = problem.clip, get_synth(best.patch.synth), problem.options
    patch = replace(best.patch, performance=_performance(problem, best))
    if not (options.only or options.start_from or {"voice_mode", "glide_s"} & {*options.locked}):
        patch = patch.turned(fit_voicing(synth, patch, clip, deadline=deadline.share(0.3)))
    return _played_like_clip(problem, patch, deadline)


def finish(problem: Problem, best: Candidate, deadline: Deadline | None = None) -> Match:
    """Until a `deadline`, it also fits how a phrase is played, the gain and the curves."""
    clip, synth, options = problem.clip, get_synth(best.patch.synth), problem.options
    patch, with_curves = _playable(problem, best), None
    if deadline and not deadline.stop.is_set():
        patch = _played_like_clip(problem, patch, deadline.share(0.7))
    if options.concert_pitch:
        patch = synth.retuned(patch, 0.0)
    assert patch.performance
    performance = patch.performance
    audio = synth.render(patch, replace(performance, gain_db=0.0))
    if deadline and deadline.allows():
        listener = Listener(synth, patch, clip)
        plain = listener.regained(listener.heard(performance, audio))
        if synth.cheap_batches and not options.only:
            performance = plain.performance
        if not options.sounds_at and (curves := fit_curves(listener, plain, deadline)):
            with_curves = curves_error(listener, plain, curves)
            performance = replace(performance, controls=curves)
    patch = replace(patch, performance=performance)
    audio = Audio(audio.samples * np.float32(gain_of(performance.gain_db)), audio.rate)
    transpose = (problem.transpose + best.timing.keys) * problem.analyses[0].excerpt.pitched
    return Match(
        patch=patch,
        audio=audio,
        error_db=mel_db(clip, audio),
        evaluations=0,
        seconds=0.0,
        error_with_curves_db=with_curves,
        remarks=(*problem.transcription.remarks, *transposition_in_words(transpose)),
        transpose=transpose,
        part=clip if problem.transcription.backed else None,
        bpm=problem.options.bpm or (tempo_of(patch) if problem.transcription.is_phrase else None),
    )


def _performance(problem: Problem, best: Candidate) -> Performance:
    """The notes as search played them, at the clip's level."""
    notes = tuple(map(best.timing.applied, problem.transcription.notes))
    gain_db = float(best.gains_db[0]) + db_of(problem.clip_gains[0])
    return Performance(notes, problem.clip.frames, problem.clip.rate, gain_db)


def _played_like_clip(problem: Problem, patch: Patch, deadline: Deadline) -> Patch:
    if not _free_playing(problem):
        return patch
    synth, recount = get_synth(patch.synth), problem.analyses[0].excerpt.pitched
    fitted = fit_performance(
        synth,
        patch,
        problem.clip,
        deadline=deadline,
        recount=recount,
        faint_onsets=problem.transcription.faint_onsets,
    )
    return replace(patch, performance=fitted)


def _free_playing(problem: Problem) -> bool:
    return problem.transcription.is_phrase and not problem.options.notes


def _playable(problem: Problem, best: Candidate) -> Patch:
    clip, found, synth = problem.clip, problem.transcription, get_synth(best.patch.synth)
    patch = replace(best.patch, source=None)
    if (
        found.is_phrase
        and not problem.passage
        and "voice_mode" in synth.knobs
        and "voice_mode" not in problem.options.locked
    ):
        patch = patch.turned({"voice_mode": "mono" if found.monophonic else "poly"})
    performance = _performance(problem, best)
    if not problem.options.only:
        patch = synth.fitter.finished(patch, problem.analyses[0])
        patch = _with_velocity_response(problem, patch, best) if found.separate else patch
        if not (found.is_phrase or found.separate or problem.options.start_from):
            patch = synth.fitter.for_other_keys(patch)
        patch = patch if problem.options.start_from else synth.fitter.expressive(patch)
        echo_s = patch.number("delay_time_s") if patch.params.get("delay_mix") else None
        patch = on_the_beat(patch, problem.options.bpm or find_tempo(performance.notes, echo_s))
    probe = _probe(problem, best)
    with ThreadPoolExecutor(1) as pool:
        locked = {n: v for n, v in problem.options.locked.items() if n in synth.knobs}
        headroom = pool.submit(_headroom_db, problem, synth, patch.turned(locked), probe)
        if not (problem.options.only or "width" in locked) and clip.samples.shape[1] == 2:
            patch = synth.fitter.widened(patch, replace(performance, gain_db=0.0), clip)
        patch, rise_db = _levelled(problem, synth, patch.turned(locked), probe, headroom.result)
    return replace(patch, performance=replace(performance, gain_db=performance.gain_db - rise_db))


def _with_velocity_response(problem: Problem, patch: Patch, best: Candidate) -> Patch:
    """Search gave each recording a gain of its own. Velocity takes over what it can of those."""
    played = np.array([40 * np.log10(a.excerpt.note.velocity) for a in problem.analyses])
    gains_db = best.gains_db + amplitude_db(np.array(problem.clip_gains))
    softer, quieter = played - played[0], gains_db - gains_db[0]
    if "amp_velocity" not in patch.params or softer @ softer < 1:
        return patch
    response = patch.number("amp_velocity") + softer @ quieter / (softer @ softer)
    return patch.turned({"amp_velocity": round(float(np.clip(response, 0, 1)), 3)})


def _probe(problem: Problem, best: Candidate) -> Performance:
    excerpt = problem.analyses[0].excerpt
    keys = map(Timing(keys=problem.transpose + best.timing.keys).applied, excerpt.notes)
    rate = excerpt.audio.rate
    return Performance(tuple(keys), min(excerpt.audio.frames, 4 * rate), rate)


def _headroom_db(problem: Problem, synth: Synth, patch: Patch, probe: Performance) -> float:
    """The loudest moment comes while the key is down."""
    held = round((problem.analyses[0].excerpt.note.end + 0.05) * probe.rate)
    return synth.fitter.headroom_db(patch, replace(probe, frames=min(probe.frames, held)))


def _levelled(
    problem: Problem,
    synth: Synth,
    patch: Patch,
    probe: Performance,
    headroom_db: Callable[[], float],
) -> tuple[Patch, float]:
    """The patch at a healthy level, and how many dB louder that is."""
    sound = synth.render(patch, probe)
    before = sound.mono
    peak = float(np.abs(before).max())
    if not 0 < peak < np.inf:
        raise PatchbridgeError(f"{synth.name} made no sound for these notes. Try another synth.")
    if LEVEL.name in problem.options.locked or problem.options.only:
        return patch, 0.0
    played = np.sqrt(sum((note.velocity / 100) ** 2 for note in probe.notes))
    gain = gain_of(HEALTHY_PEAK_DB) * min(played, 1.6) / peak
    safe_db = SAFE_PEAK_DB - headroom_db()
    gain = min(gain, gain_of(safe_db) / float(np.abs(sound.samples).max()))
    plain = Fitter(synth).levelled(patch, gain)  # by the level knob alone
    for louder in (synth.fitter.levelled(patch, gain), plain):
        if louder is patch:
            return patch, 0.0
        if louder.params == plain.params and synth.cheap_batches:
            return louder, louder.number(LEVEL.name) - patch.number(LEVEL.name)
        after = synth.render(louder, probe).mono
        rise = float(np.linalg.norm(after) / np.linalg.norm(before))
        sounds = (Audio.from_mono(mono, probe.rate) for mono in (before * rise, after))
        if louder.params == plain.params or mel_db(*sounds) < _SAME_TONE_DB:
            break
    return louder, db_of(rise)
