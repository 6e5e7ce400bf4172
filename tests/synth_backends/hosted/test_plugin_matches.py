"""A match on a plugin is in tune and at a healthy level, and its export is checked."""

from dataclasses import replace

import numpy as np
import pytest

from bridge.matching import pipeline
from bridge.matching.options import MatchOptions
from bridge.matching.pipeline import match
from bridge.matching.problem import prepare
from presets.export import export_patch
from synth_backends.core import notices
from synth_backends.core.audio import db_of
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Control
from synth_backends.hosted.plugins import catalog, named_plugin
from synth_backends.hosted.plugins.export_check import gap_db


@pytest.fixture
def told(monkeypatch):
    monkeypatch.setattr(notices, "listeners", [(said := []).append])
    return said


def matched(synth, clip, **options):
    plain = {"synth": synth.name, "evals": 0, "workers": 1, "estimator": False, "index": False}
    return match(clip, MatchOptions(**plain | options))


def test_a_clip_between_two_keys_is_matched_in_tune_and_in_its_octave(
    gremlin, quirky, one_note, cents_from
):
    sharp = gremlin.render(gremlin.default_patch().turned({"master_tune": 0.68}), one_note)
    found = matched(quirky, sharp)
    assert cents_from(found.audio.mono, 220) == pytest.approx(36, abs=4)
    assert found.transpose == 0
    assert quirky.tuning_cents(quirky.retuned(found.patch, 0)) == pytest.approx(0, abs=0.01)


def test_a_transposed_preset_is_moved_by_the_octave_knob(gremlin, quirky, one_note, cents_from):
    clip = gremlin.render(gremlin.default_patch(), one_note)
    found = matched(quirky, clip, start_from=quirky.default_patch())
    assert cents_from(found.audio.mono, 220) == pytest.approx(0, abs=4)
    assert found.transpose == 0


def test_the_plugins_own_volume_sets_a_healthy_level(gremlin, one_note):
    faint = gremlin.default_patch().turned({"master_volume": 0.02})
    found = matched(
        gremlin, gremlin.render(faint, one_note), start_from=faint, notes=one_note.notes
    )
    preset = gremlin.render(found.patch.turned({"level_db": 0}), one_note)
    assert -18 < db_of(np.abs(preset.samples).max()) < -6
    assert found.error_db < 0.1


def test_gain_does_not_pass_silence_off_as_a_match(gremlin, one_note):
    clip, plain = gremlin.render(gremlin.default_patch(), one_note), gremlin.default_patch()
    with pytest.raises(PatchbridgeError, match=r"made no sound .* locked"):
        matched(gremlin, clip, start_from=plain, locked={"master_volume": 1e-5})


def test_only_turns_a_knob_that_search_leaves_alone(quirky, one_note):
    plain = quirky.default_patch().turned({"p12": 0.5})
    options = {"start_from": plain, "only": ("p13",), "evals": 80, "notes": one_note.notes}
    for _ in range(5):  # phases are random, and about one take in six passes for another drive
        found = matched(quirky, quirky.render(plain.turned({"p13": 0.6}), one_note), **options)
        if found.patch.number("p13") == pytest.approx(0.6, abs=0.2):
            break
    assert found.patch.number("p13") == pytest.approx(0.6, abs=0.2)
    assert {k for k, v in found.patch.params.items() if v != pytest.approx(plain.params[k])} == {
        "p13"
    }


def test_a_key_up_that_analysis_missed_is_found(gremlin, one_note, monkeypatch):
    def unreleased(clip, options):
        problem = prepare(clip, replace(options, notes=(replace(one_note.notes[0], hold=1.004),)))
        return replace(problem, options=options)

    played = replace(one_note, notes=(replace(one_note.notes[0], hold=0.7),), frames=44_100)
    clip = gremlin.render(gremlin.default_patch().turned({"release": 0.25}), played)
    monkeypatch.setattr(pipeline, "prepare", unreleased)
    found = matched(gremlin, clip, evals=400)
    assert found.patch.performance.notes[0].hold == pytest.approx(0.7, abs=0.03)
    assert found.patch.number("release") == pytest.approx(0.25, abs=0.05)


def test_a_controller_that_was_played_does_not_reach_the_export(quirky, one_note):
    patch = quirky.default_patch().turned({"p0": 0.8})
    before = quirky.encode(patch, "vstpreset")
    quirky.render(patch, replace(one_note, controls=(Control(0, "brightness", -0.5),)))
    assert quirky.encode(patch, "vstpreset") == before


def test_an_export_that_lacks_a_knob_says_so(quirky, one_note, tmp_path, told):
    patch = replace(quirky.default_patch().turned({"p13": 1.0}), performance=one_note)
    assert export_patch(patch, "vstpreset", tmp_path / "a.vstpreset").exists()
    (sentence,) = told
    assert sentence.startswith("a.vstpreset: the preset sounds ") and "set p13 to 1" in sentence


def test_takes_that_differ_by_chance_are_told_from_those_of_another_sound():
    rng, times = np.random.default_rng(0), np.arange(11_025) / 44_100

    def unison(gain=1.0):
        cycles = np.array([[219], [220], [221.5]]) * times + rng.random((10, 3, 1))
        return gain * (cycles % 1 - 0.5).sum(axis=1)

    assert gap_db(unison()[:1], unison()[:1], 44_100) > 2
    assert [gap_db(unison(), unison(), 44_100) for _ in range(5)] == [0] * 5
    assert gap_db(unison(), unison(0.7), 44_100) > 0.3


def test_an_export_is_not_blamed_for_random_phase(quirky, one_note, tmp_path, told):
    export_patch(replace(quirky.default_patch(), performance=one_note), "vstpreset", tmp_path)
    assert not told


def test_an_export_that_is_right_but_faint_says_only_that(gremlin, tmp_path, monkeypatch):
    monkeypatch.setattr(notices, "listeners", [])
    with pytest.warns(UserWarning) as caught:
        export_patch(gremlin.default_patch().turned({"master_volume": 0.01}), "vstpreset", tmp_path)
    (warning,) = caught
    assert "peaks at -4" in str(warning.message)


def test_a_bundles_instruments_are_named_and_can_be_chosen(gremlin, quirky, monkeypatch, told):
    monkeypatch.setattr(catalog, "_recall", lambda bundle: [gremlin.info, quirky.info])
    path = gremlin.info.path
    assert named_plugin(f"{path}:quirky") is quirky and not told
    assert named_plugin(f"{path}:Gremlin") is named_plugin(path) is gremlin
    assert "holds Gremlin, GremlinQuirky" in told[0]
    with pytest.raises(PatchbridgeError, match="Choose Gremlin, GremlinQuirky"):
        named_plugin(f"{path}:piano")
