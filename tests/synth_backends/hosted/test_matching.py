"""Each hosted synth through the whole of `match`, and the carry-over from the built-in synths."""

from dataclasses import replace

import numpy as np
import pytest

from bridge.matching.options import MatchOptions
from bridge.matching.pipeline import match
from bridge.matching.problem import prepare
from bridge.measures import mel_db
from synth_backends.core.audio import Audio
from synth_backends.core.notes import Note, Performance
from synth_backends.registry import get_synth

_ON_FM = {"op2_level": 0.15, "op2_ratio": 3.0, "op2_decay_s": 1.0, "op2_sustain": 0.2}
_ON_WAVETABLE = {"cutoff_hz": 400, "filter_env_octaves": 3, "resonance": 0.4, "amp_attack_s": 0.05}
_RING = {"ring1_level": 0.3, "ring1_ratio": 2.76}


@pytest.mark.parametrize(
    ("name", "knobs"),
    [
        ("dx7", _ON_FM | {"amp_sustain": 0.3, "tune_cents": 20}),
        ("vital", _ON_WAVETABLE | {"slope": 18, "eq1_db": 9}),
        ("vital", _ON_WAVETABLE | _RING | {"unison_voices": 2, "unison_detune_cents": 30}),
        ("vital", {"cutoff_hz": 500, "noise2_level": 0.3, "noise2_sustain": 1.0}),
    ],
)
def test_a_carried_over_patch_sounds_like_its_source(name, knobs, one_note):
    synth = get_synth(name)
    proxy = get_synth(synth.fitter.proxy)
    source = proxy.default_patch().turned(knobs)
    held = replace(one_note, notes=(replace(one_note.notes[0], hold=1),))
    clip = proxy.render(source, held)
    analysis = prepare(clip, MatchOptions(notes=held.notes)).analyses[0]
    errors = []
    for patch in synth.fitter.from_proxy(source, analysis):
        synth.knobs.checked(patch.params)
        synth.check_data(patch.data)
        sound = synth.render(patch, held).mono
        errors.append(
            mel_db(clip, Audio.from_mono(sound * clip.mono.std() / sound.std(), clip.rate))
        )
    assert min(errors) < (3 if "noise2_level" in knobs else 2)  # no two noises are alike


def test_search_finds_a_plugins_own_sound_and_leaves_the_rest_alone(gremlin, one_note):
    knobs = {"wave": "Square", "cutoff": 0.08, "attack": 0.05, "sustain": 0.3}
    clip = gremlin.render(gremlin.default_patch().turned(knobs), one_note)
    found = match(
        clip, MatchOptions(synth=gremlin.name, evals=500, workers=2, notes=one_note.notes)
    )
    assert found.error_db < 1
    assert found.patch.params["wave"] == "Square"
    assert abs(gremlin.tuning_cents(found.patch)) < 2
    for name in ("mood", "placebo"):
        assert found.patch.params[name] == gremlin.knobs[name].default


def test_search_outlives_guesses_that_crash_the_plugin(gremlin, one_note):
    plain = gremlin.default_patch()
    guesses = tuple(plain.turned({"mood": mood}) for mood in ("Crash", "Poison", "Silence"))
    options = MatchOptions(synth=gremlin.name, evals=0, guesses=guesses, notes=one_note.notes)
    assert match(gremlin.render(plain, one_note), options).error_db < 0.1


@pytest.mark.parametrize("name", ["dx7", "vital"])
def test_guesses_and_mutations_are_valid_patches(name, one_note):
    synth, rng = get_synth(name), np.random.default_rng(0)
    clip = synth.render(synth.fitter.random_patch(rng), one_note)
    analysis = prepare(clip, MatchOptions()).analyses[0]
    patch = synth.fitter.guesses(analysis)[0]
    for _ in range(60):
        patch = [patch, *synth.fitter.mutations(patch, analysis, rng)][-1]
        assert synth.knobs.checked(patch.params) == patch.params
        assert all(synth.knobs[knob].searched for knob in synth.fitter.audible_knobs(patch))


@pytest.mark.parametrize("feedback", [0, 4])
def test_a_matched_voice_does_not_clip_without_its_level_knob(feedback, one_note):
    dx7 = get_synth("dx7")
    knobs = {f"op{op}_output": 99 for op in range(1, 7)} | {"algorithm": "32", "feedback": feedback}
    start = dx7.default_patch().turned(knobs | {"op6_coarse": 2, "level_db": -24})
    options = MatchOptions(synth="dx7", evals=0, start_from=start, workers=1, notes=one_note.notes)
    found = match(dx7.render(start, one_note), options)
    bare = dx7.render(found.patch.turned({"level_db": 0}), one_note)
    assert 0.3 < np.abs(bare.samples).max() < 1 and found.error_db < 0.3


def test_levelling_that_would_change_the_tone_is_left_to_the_level_knob(monkeypatch):
    dx7 = get_synth("dx7")
    start = dx7.default_patch().turned({"op1_output": 70})
    clip = dx7.render(start, Performance((Note(57, hold=0.4),), 22_050, 44_100))
    options = MatchOptions(synth="dx7", evals=0, start_from=start, workers=1)
    assert match(clip, options).patch.params["op1_output"] > 90
    monkeypatch.setattr(type(dx7.fitter), "levelled", lambda _, p, __: p.turned({"op2_output": 90}))
    kept = match(clip, options).patch
    assert (kept.params["op1_output"], kept.params["op2_output"]) == (70, 0)
    assert kept.params["level_db"] > start.params["level_db"]
