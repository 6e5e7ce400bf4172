"""What listening finds out about a plugin whose knobs are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synth_backends.core.knobs import Knob
from synth_backends.hosted.plugins.batches import BatchRenderer
from synth_backends.hosted.plugins.listening.bench import Bench
from synth_backends.hosted.plugins.listening.curves import Trials, curve_through
from synth_backends.hosted.plugins.listening.pitch import pitch_curves
from synth_backends.hosted.plugins.listening.vibrato import swings
from synth_backends.hosted.plugins.listening.waves import WaveFinder, plain_by_name
from synth_backends.hosted.plugins.profile import AudibleKnob
from synth_backends.hosted.plugins.roles import hint_of
from tests.plugin_builds import QUIRKY_JOBS


def test_only_knobs_that_are_heard_are_searched(gremlin):
    gremlin.get_to_know()
    searched = {knob.name for knob in gremlin.knobs if knob.searched}
    assert searched == {"cutoff", "attack", "decay", "sustain", "release", "wave", "master_tune"}
    assert "bypass" not in gremlin.knobs and "program" not in gremlin.knobs
    assert gremlin.knobs["wave"].choices == ("Saw", "Square", "Sine")


def test_curves_give_the_plugins_true_amounts(gremlin):
    curve = gremlin.fitter.profile.curve
    assert curve("attack").amount(0.5) == pytest.approx(0.5 * 0.71, rel=0.1)  # 3 dB under the top
    assert curve("release").amount(0.5) == pytest.approx(1.0 * 6.9 / 5, rel=0.1)
    assert curve("decay").amount(0.5) == pytest.approx(1.0 * 6.9 / 5, rel=0.1)
    assert curve("sustain").amount(0.5) - curve("sustain").amount(1) == pytest.approx(-6, abs=0.3)
    assert curve("tuning").amount(0.75) == pytest.approx(50, abs=1)
    assert curve("resonance") is curve("octave") is None
    assert "Heard as the attack" in gremlin.knobs["attack"].help


def test_jobs_are_found_without_names_and_through_random_phase(quirky):
    profile, names = quirky.fitter.profile, list(quirky.knobs.index)
    assert {curve.job: names[curve.column] for curve in profile.curves} == QUIRKY_JOBS


def test_curves_stay_true_through_random_phase(quirky):
    curve = quirky.fitter.profile.curve
    assert curve("volume").amount(1) - curve("volume").amount(0.25) == pytest.approx(12, abs=3)
    assert curve("release").amount(0.5) == pytest.approx(1.0 * 6.9 / 5, rel=0.1)
    assert curve("tuning").amount(0.75) == pytest.approx(50, abs=2)


def test_a_smooth_knob_of_two_octaves_is_a_tuning_and_not_an_octave():
    class Saws(Bench):
        """One knob, from an octave down to an octave up."""

        def __init__(self):
            self.knobs, self.names, self.takes = [Knob("p0", "other", 0.5)], ["P0"], 1
            self.low, self.high = np.zeros(1), np.ones(1)

        def play(self, rows, digest, **_):
            return digest((110 * 4**rows * np.arange(22_050) / 44_100) % 1 - 0.5)

    knobs = [AudibleKnob(0, 9.0, True, (), (0, 1), (1, 1))]
    (curve,) = pitch_curves(Trials(Saws(), np.array([0.5]), knobs), knobs, [])
    assert curve.job == "tuning" and curve.amount(0.5125) == pytest.approx(30, abs=1)


@pytest.fixture
def amsynth_bench(amsynth):
    """The bench, every knob as if it had been heard, the first patch, and the knobs' columns."""
    batches = BatchRenderer(amsynth.fitter._renderer, amsynth.panel, 2)
    bench = Bench(batches, amsynth.fitter._findings)
    knobs = [
        AudibleKnob(column, 3.0, True, (), (0, 1), (1, 1), stepped=bool(knob.steps))
        for column, knob in enumerate(bench.knobs)
    ]
    init = amsynth.knobs.positions({})[:-1]
    yield bench, knobs, init, {name: column for column, name in enumerate(bench.names)}
    batches.close()


def test_an_amount_that_comes_turned_down_stays_off_though_it_shows_a_minus(amsynth_bench):
    bench, knobs, init, column = amsynth_bench
    plain = plain_by_name(bench, init, knobs)
    assert (plain[column["filter_mod_amount"]], plain[column["filter_env_amount"]]) == (0, 0.5)


def test_the_plain_waves_are_what_they_say_and_have_a_cutoff_to_turn(amsynth_bench):
    bench, knobs, init, column = amsynth_bench
    finder, plain = WaveFinder(bench, knobs, init, 0), plain_by_name(bench, init, knobs)
    (bypassed,) = bench.turned(plain, column["filter_type"], [0.9])
    assert np.array_equal(finder._with_filter_in(bypassed, plain), plain)
    (square,) = bench.play(finder.waves(plain, []).rows["square"][None])
    first, second, third = np.abs(np.fft.rfft(square[4410:8820]))[[22, 44, 66]]
    assert second < 0.05 * first and third / first == pytest.approx(1 / 3, rel=0.2)


def test_a_knob_that_hides_its_steps_is_searched_in_steps(quirky):
    octave = quirky.fitter.profile.curve("octave")
    (knob,) = (knob for knob in quirky.fitter.profile.knobs if knob.column == octave.column)
    assert knob.stepped and octave.amounts == (-12, 0, 12)


def test_a_knob_that_a_preset_does_not_store_is_not_searched(quirky):
    quirky.get_to_know()
    assert not quirky.knobs["p13"].searched


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("ENV Att", "attack"),
        ("Env1 Atk", "attack"),
        ("FEG D", "decay"),
        ("VCF Env", "envelope_depth"),
        ("Transpose", "master_tune"),
        ("Voices", "playing"),
        ("Factory Presets", "playing"),
    ],
)
def test_loose_names_are_hints(name, hint):
    assert hint_of(name) == hint


@given(st.lists(st.floats(-60, 60) | st.just(np.nan), min_size=13, max_size=13))
def test_a_curve_rises_and_can_be_read_both_ways(amounts):
    for measured in (np.array(amounts), np.sort(amounts), np.sort(amounts)[::-1]):
        if curve := curve_through("volume", 0, np.linspace(0, 1, 13), measured, 1):
            assert (np.diff(curve.amounts) > 0).all()
            middle = np.mean(curve.amounts)
            assert curve.amount(curve.position(middle)) == pytest.approx(middle, abs=1e-3)


@given(st.floats(15, 300), st.floats(2, 12))
def test_a_vibrato_is_measured(cents, hz):
    times = np.arange(66_150) / 44_100
    cycles = np.cumsum(220 * 2 ** (cents / 1200 * np.sin(2 * np.pi * hz * times))) / 44_100
    saws = np.stack([cycles % 1, 220 * times % 1]) - 0.5
    swinging, steady = swings(saws)
    assert swinging == pytest.approx([cents, hz], rel=0.12)
    assert not steady[0] > 1
