import threading
from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge import MatchOptions, PatchbridgeError, match
from bridge.matching.problem import prepare
from bridge.measures import mel_db
from bridge.search import loss
from bridge.search.cma import Cma
from bridge.search.loss import Timing
from bridge.search.newton import NewtonState, newton_step
from bridge.search.scorer import Scorer
from bridge.search.space import Space
from presets.cc_map import controller_order
from synth_backends.core.audio import Audio, gain_of
from synth_backends.registry import get_synth
from tests.patch_sounds import RATE, additive, patch_of, play

PLUCK = {"cutoff_hz": 500.0, "filter_env_octaves": 3.0, "amp_sustain": 0.0, "root_key": 50}


@pytest.fixture(scope="module")
def clip():
    return play(patch_of("subtractive", **PLUCK), 50, hold=0.6, seconds=0.5)


@pytest.fixture(scope="module")
def parts(clip):
    problem = prepare(clip, MatchOptions())
    space = Space(get_synth("subtractive"), problem.analyses, {})
    return problem, space, Scorer(problem.targets, lambda _: False)


def scored(parts, patch):
    _, space, scorer = parts
    return scorer.best_of(space, patch, space.positions(patch)[None], Timing())


@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_error_is_mel_db_near_the_best_gain(parts, seed):
    problem, space, _ = parts
    near = space.positions(patch_of("subtractive", **PLUCK))
    knobs, first = space.synth.knobs, controller_order(space.synth)[:96]
    turns = np.random.default_rng(seed).normal(0, 0.03, len(first))
    near[[knobs.index[knob.name] for knob in first]] += turns * [not k.steps for k in first]
    found = scored(parts, patch_of("subtractive", **space.synth.knobs.params(near)))
    target = problem.targets[0]
    sound = space.synth.render(found.patch, target.performance(Timing()))

    def error(change_db):
        louder = sound.samples * gain_of(found.gains_db[0] + change_db)
        return mel_db(target.excerpt.audio, Audio(louder, RATE))

    assert found.error_db == pytest.approx(error(0), abs=0.02)
    assert error(0) < min(error(-4), error(4))  # the loss, which sets it, stresses the attack


def test_frame_samples_estimate_the_whole_loss():
    tone = additive(220, [1, 0.5, 0.3], lambda t, n: np.exp(-t * n / 2), seconds=4)
    problem = prepare(tone, MatchOptions())
    space = Space(get_synth("subtractive"), problem.analyses, {})
    scorer, patch = Scorer(problem.targets, lambda _: False), patch_of("subtractive", **PLUCK)
    whole, *frame_samples = (
        scorer.scores(space, patch, space.positions(patch)[None], Timing(), frame_sample)[0, 0]
        for frame_sample in (None, *range(6))
    )
    assert (
        problem.targets[0].frame_samples[0].cells.size < 0.3 * problem.targets[0].whole.cells.size
    )
    assert np.mean(frame_samples) == pytest.approx(whole, rel=0.02)


def test_gauss_newton_finds_several_knobs_in_a_few_steps(parts):
    _, space, scorer = parts
    wrong = {"cutoff_hz": 900.0, "filter_env_octaves": 1.5, "amp_decay_s": 5.0, "resonance": 0.4}
    best = start = scored(parts, patch_of("subtractive", **PLUCK | wrong))
    knobs = np.array([space.synth.knobs.index[name] for name in wrong])
    newton, rng = NewtonState.fresh(space), np.random.default_rng(0)
    for _ in range(6):
        best = min(best, newton_step(scorer, space, best, knobs, newton, rng), key=lambda c: c.loss)
    assert start.error_db > 3 and best.error_db < start.error_db / 10
    assert best.patch.params["cutoff_hz"] == pytest.approx(500, rel=0.05)


def test_a_noise_layers_cuts_cross_only_where_the_user_has_crossed_them(parts):
    problem, space, _ = parts
    crossed = patch_of("subtractive", noise1_lowcut_hz=8000.0, noise1_highcut_hz=400.0)
    spaces = (
        space,
        Space(space.synth, problem.analyses, {}, start=crossed),
        Space(space.synth, problem.analyses, {"noise1_lowcut_hz": 8000.0}),
    )
    found = [each.patch_at(crossed, each.positions(crossed)) for each in spaces]
    assert [p.number("noise1_lowcut_hz") for p in found] == pytest.approx([400, 8000, 8000])


def test_rumble_under_a_note_does_not_count_among_its_loudest_cells(clip, monkeypatch):
    rumble = np.abs(clip.mono).max() * np.sin(2 * np.pi * 15 * np.arange(clip.frames) / clip.rate)
    shaken, losses = Audio.from_mono(clip.mono + rumble, clip.rate), []
    for share in (loss._RUMBLE, 0):
        monkeypatch.setattr(loss, "_RUMBLE", share)
        problem = prepare(shaken, MatchOptions(pitches=(50,)))
        space = Space(get_synth("subtractive"), problem.analyses, {})
        heard = problem, space, Scorer(problem.targets, lambda _: False)
        losses.append(scored(heard, patch_of("subtractive", **PLUCK)).loss)
    assert losses[0] < losses[1] - 1


def test_cma_learns_a_turned_narrow_valley():
    rng = np.random.default_rng(0)
    turn, scales = np.linalg.qr(rng.normal(size=(8, 8)))[0], np.geomspace(1, 100, 8)
    cma = Cma(np.ones(8), 0.5 * np.eye(8), 16, rng)
    for _ in range(250):
        cma.tell(np.square(cma.ask() @ turn * scales).sum(axis=1))
    assert np.abs(cma.mean).max() < 1e-4


def test_a_seed_repeats_on_several_cores_and_search_beats_the_guess(clip):
    noisy = Audio(
        clip.samples + np.random.default_rng(0).normal(0, 1e-3, (clip.frames, 1)).astype("f"), RATE
    )
    guess, first, again, other = (
        match(noisy, MatchOptions(evals=evals, seed=seed, workers=2))
        for evals, seed in ((0, 1), (1200, 1), (1200, 1), (1200, 2))
    )
    assert first.patch == again.patch != other.patch
    assert 1100 < first.evaluations <= 1200
    assert first.error_db < 0.9 * guess.error_db


def test_a_stop_keeps_the_best_so_far(clip):
    stop, seen = threading.Event(), []

    def on_progress(progress):
        seen.append(progress.best().error_db)
        stop.set()

    options = MatchOptions(synth="subtractive", seconds=3600)
    found = match(clip, options, on_progress=on_progress, stop=stop)
    assert found.error_db <= seen[0] + 0.1


def test_locked_knobs_stay_and_only_turns_no_others(clip):
    locked = {"resonance": 0.123, "filter_mode": "bandpass"}
    found = match(clip, MatchOptions(evals=400, locked=locked))
    assert locked.items() <= found.patch.params.items()
    start = patch_of("subtractive", **PLUCK | {"cutoff_hz": 2000.0})
    tuned = match(clip, MatchOptions(evals=300, start_from=start, only=("cutoff_hz",))).patch
    assert tuned.params == start.params | {"cutoff_hz": pytest.approx(500, rel=0.05)}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"locked": {"cutof_hz": 1}}, "no knob 'cutof_hz'"),
        ({"only": ("nothing",)}, "no knob 'nothing'"),
        ({"synth": "fm", "start_from": patch_of("subtractive")}, "is for subtractive"),
        ({"seconds": float("nan")}, "seconds"),
        ({"evals": -1}, "evals"),
    ],
)
def test_wrong_options_are_named(clip, options, complaint):
    with pytest.raises(PatchbridgeError, match=complaint):
        match(clip, MatchOptions(**options))


def test_silence_is_refused():
    with pytest.raises(PatchbridgeError, match="silent"):
        match(Audio.from_mono(np.zeros(RATE), RATE))


def test_the_python_api_goes_from_a_clip_to_a_file_and_back(clip, tmp_path):
    assert all(getattr(bridge, name) for name in bridge.__all__)
    found = bridge.match(clip, bridge.MatchOptions(evals=0))
    bridge.save_patch(found.patch, str(tmp_path / "a.patch.json"))
    patch = bridge.load_patch(str(tmp_path / "a.patch.json"))
    assert bridge.compare(clip, bridge.render(patch))["mel_db"] == pytest.approx(found.error_db)
    assert bridge.render(patch, [bridge.Note(62, hold=0.2)], rate=48_000).rate == 48_000
    assert bridge.export_patch(patch, "cc", str(tmp_path / "a.mid")).is_file()
    with pytest.raises(PatchbridgeError, match="no matched notes"):
        bridge.render(replace(patch, performance=None))


@pytest.mark.parametrize("name", ["subtractive", "wavetable", "fm", "duo", "inversynth"])
def test_mutations_work_from_any_patch_even_a_silent_one(parts, name):
    synth, rng, analysis = get_synth(name), np.random.default_rng(0), parts[0].analyses[0]
    silent = synth.default_patch().turned({k.name: 0.0 for k in synth.knobs if k.off == 0})
    for _ in range(60):
        patch = silent if rng.random() < 0.5 else synth.fitter.random_patch(rng)
        for varied in synth.fitter.mutations(patch, analysis, rng)[:2]:
            assert synth.knobs.checked(varied.params) == varied.params
            synth.check_data(varied.data)
