"""A match finds how the note was played and what it was played through."""

from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge import Audio, MatchOptions, Note, PatchbridgeError, match
from bridge.matching.problem import passage_problem, prepare
from bridge.matching.starts import first_start
from bridge.notes import one_sound
from bridge.notes.together import joined
from synth_backends.analysis.stereo import side_ratio
from synth_backends.builtin.analog.beating import line_width_cents
from synth_backends.builtin.analog.ensemble import ensemble_settings
from synth_backends.builtin.analog.intervals import second_oscillator
from synth_backends.fitting.lfo_fit import tremolo_and_wobble
from synth_backends.fitting.room import dry_analysis, rooms
from synth_backends.registry import get_synth
from tests.patch_sounds import RATE, additive, patch_of, play, rms

LEAD = {"cutoff_hz": 2500.0, "root_key": 57, "amp_release_s": 0.08}
SUPERSAW = {"unison_voices": 7, "unison_detune_cents": 40.0, "unison_random": 1, "unison_width": 1}


def lead(hold=1.0, seconds=2.2, **values):
    return play(patch_of("subtractive", **LEAD | values), 57, hold=hold, seconds=seconds)


def analysis_of(clip, hold=1.0):
    return prepare(clip, MatchOptions(hold_s=hold, pitches=(57,))).analyses[0]


@pytest.mark.parametrize(("seconds", "mix"), [(0.131, 0.2), (0.375, 0.4), (0.61, 0.15)])
def test_an_echo_is_found_to_the_sample_with_its_level(seconds, mix):
    room = rooms(analysis_of(lead(delay_mix=mix, delay_time_s=seconds, **SUPERSAW)))[0]
    assert room["delay_time_s"] == pytest.approx(seconds, abs=1.5 / RATE)
    assert 20 * np.log10(room["delay_mix"] / mix) == pytest.approx(0, abs=4)
    assert room["amp_release_s"] < 0.3


@pytest.mark.parametrize("values", [{}, SUPERSAW, {"lfo_pitch_cents": 20}, {"lfo_amp_db": 6}])
def test_a_dry_note_has_no_room(values):
    room = rooms(analysis_of(lead(amp_release_s=0.9, **values)))[0]
    assert not {"delay_mix", "reverb_mix"} & set(room)
    assert room["amp_release_s"] == pytest.approx(0.9, rel=0.35)


@pytest.mark.parametrize("semitones", [-5, 4, 7, 10, 16, None])
def test_a_second_oscillator_s_interval_and_level_are_measured(semitones):
    values = {"osc2_level": 0.5, "osc2_semitones": semitones} if semitones else SUPERSAW
    analysis = analysis_of(lead(**values))
    unit = float(np.median(analysis.harmonics[analysis.times < 1, 0])) * np.pi / 2
    heard = second_oscillator(analysis, unit)
    assert heard.get("osc2_semitones") == semitones
    assert heard.get("osc2_level", 0.5) == pytest.approx(0.5, rel=0.4)


def test_a_reverb_is_not_a_long_release():
    analysis = analysis_of(lead(reverb_mix=0.2, reverb_decay_s=2.5, **SUPERSAW))
    room = rooms(analysis)[0]
    assert room["reverb_decay_s"] == pytest.approx(2.5, rel=0.3)
    assert room["amp_release_s"] < 0.3 and dry_analysis(analysis).times[-1] < 1


def test_a_riff_shows_its_room_in_its_longest_pause_though_a_key_repeats():
    notes = (*(Note(57, start=0.3 * n, hold=0.15) for n in range(4)), Note(60, start=1.2, hold=0.5))
    patch = patch_of("subtractive", **LEAD, delay_mix=0.3, delay_time_s=0.41)
    clip = bridge.render(patch, notes, seconds=3.2, rate=RATE)
    room = rooms(prepare(clip, MatchOptions(notes=notes)).analyses[0])[0]
    assert room["delay_time_s"] == pytest.approx(0.41, abs=0.001)
    assert room["amp_release_s"] < 0.3 and "reverb_mix" not in room


@pytest.mark.parametrize("shape", ["sine", "saw down", "square"])
def test_a_tremolo_is_found_with_its_shape_and_is_no_ensemble(shape):
    clip = lead(1.6, lfo_amp_db=4, lfo_rate_hz=4, lfo_shape=shape, lfo_phase=0.2, width=0.5)
    analysis = analysis_of(clip, 1.6)
    found = tremolo_and_wobble(analysis, "lfo_cutoff_octaves")
    assert (found["lfo_shape"], found["lfo_cutoff_octaves"]) == (shape, 0)
    assert (found["lfo_rate_hz"], found["lfo_phase"]) == pytest.approx((4, 0.2), abs=0.08)
    assert found["lfo_amp_db"] == pytest.approx(4, abs=1)
    assert not ensemble_settings(analysis)


def test_a_quick_wobble_is_found_in_a_short_note():
    clip = lead(0.6, 1, cutoff_hz=900.0, lfo_cutoff_octaves=1, lfo_rate_hz=8)
    found = tremolo_and_wobble(analysis_of(clip, 0.6), "lfo_cutoff_octaves")
    assert found["lfo_rate_hz"] == pytest.approx(8, abs=0.2)
    assert found["lfo_cutoff_octaves"] > 0.5


@pytest.fixture(scope="module")
def supersaw():
    clip = lead(1.5, 2.4, **SUPERSAW, delay_mix=0.3, delay_time_s=0.3, delay_width=1)
    return clip, match(clip, MatchOptions(evals=300, workers=2, bpm=100)).patch


def test_a_supersaw_comes_back_wide_with_its_delay_on_the_beat(supersaw):
    clip, patch = supersaw
    assert patch.performance.notes[0].hold == pytest.approx(1.5, abs=0.06)
    assert patch.params["unison_voices"] > 2 and 20 < patch.params["unison_detune_cents"] < 80
    assert patch.params["delay_sync"] == "1/8" and patch.params["tempo_bpm"] == 100
    assert side_ratio(bridge.render(patch)) == pytest.approx(side_ratio(clip), rel=0.25)
    short = play(patch, 57, hold=0.1, seconds=0.5)
    assert rms(short, 0.32, 0.4) > 4 * rms(short, 0.24, 0.29)


def test_no_single_turn_of_a_fresh_match_passes_full_scale(supersaw):
    patch = supersaw[1]
    assert np.abs(play(patch, 57).samples).max() > 0.06
    for knob in get_synth(patch.synth).knobs:
        if knob.group in ("filter", "amp", "macros") and knob.name != "level_db":
            for value in knob.choices or (knob.low, knob.high):
                sound = play(patch.turned({knob.name: value}), 57, hold=1, seconds=1)
                assert np.abs(sound.samples).max() < 1, knob.name


def test_a_saw_through_a_closing_filter_comes_back_as_that():
    sweep = {"cutoff_hz": 600.0, "filter_env_octaves": 3.0, "filter_decay_s": 0.8}
    patch = match(lead(0.9, 1.2, amp_attack_s=0.08, **sweep), MatchOptions(evals=1200)).patch
    assert patch.synth == "subtractive"
    settled = patch.number("filter_env_octaves") * patch.number("filter_sustain")
    assert patch.number("cutoff_hz") * 2**settled == pytest.approx(600, rel=0.25)
    assert patch.number("amp_attack_s") == pytest.approx(0.08, rel=0.5)


def test_frames_never_shout_through_a_closed_filter_and_reach_lower_keys():
    dull = additive(220, 0.5 ** np.arange(8), lambda t, n: np.exp(-t * n), seconds=0.6)
    frames = match(dull, MatchOptions(synth="wavetable", evals=300)).patch.data["levels_db"]
    power = (10 ** (np.array(frames) / 10)).sum(axis=0)
    assert power[20:].sum() < 0.2 * power.sum()
    bright = additive(880, 1 / np.arange(1, 24), lambda t, n: 1 + 0 * t, seconds=0.4)
    patch = match(bright, MatchOptions(synth="wavetable", evals=0)).patch
    levels = np.array(patch.data["levels_db"])[-1]
    assert levels[59] - levels[14] == pytest.approx(-12, abs=4)


def test_hold_settles_whether_a_sound_sustains():
    clip = lead(0.3, 0.9, amp_release_s=0.5)
    gated, plucked = (match(clip, MatchOptions(evals=200, hold_s=s)).patch for s in (0.3, 1))
    assert [p.performance.notes[0].hold for p in (gated, plucked)] == pytest.approx(
        [0.3, 1], abs=0.03
    )
    for patch, lasts in ((gated, True), (plucked, False)):
        held = play(patch, 57, hold=2, seconds=2)
        assert (rms(held, 1.8, 2) > 0.2 * rms(held, 0, 0.3)) == lasts


def test_a_doubtful_release_is_named_and_both_readings_are_kept(monkeypatch):
    read = one_sound.read_structure
    doubtful = ((0.3, 0.55), (None, 0.45))
    monkeypatch.setattr(one_sound, "read_structure", lambda a: replace(read(a), holds=doubtful))
    found = match(lead(0.3, 0.9, amp_release_s=0.5), MatchOptions(evals=300))
    assert "let go after 0.30 s, but may be held to the end" in found.remarks[-1]
    assert found.patch.performance.notes[0].hold < 0.4
    assert found.runners_up[0].patch.performance.notes[0].hold > 0.9


@pytest.mark.parametrize("key_track", [0.0, 1.0])
def test_several_notes_reveal_key_tracking_and_velocity(key_track):
    truth = patch_of("subtractive", **LEAD | {"cutoff_hz": 1800.0, "key_track": key_track})
    played = ((57, 100), (45, 100), (69, 100), (57, 50))
    clip, starts = joined([play(truth, k, hold=0.3, seconds=0.45, velocity=v) for k, v in played])
    patch = match(clip, MatchOptions(synth="subtractive", evals=700, sounds_at=starts)).patch
    notes = patch.performance.notes
    assert [round(note.pitch) for note in notes] == [57, 45, 69, 57]
    assert notes[3].velocity == pytest.approx(50, abs=8)
    assert patch.number("key_track") == pytest.approx(key_track, abs=0.15)
    assert patch.number("filter_velocity_octaves") == pytest.approx(1.2, abs=0.4)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"hold_s": 0}, "hold_s"),
        ({"hold_s": 1, "notes": [Note(60)]}, "Give one"),
        ({"sounds_at": (0.5, 0.1)}, "rising"),
        ({"sounds_at": (0, 0.1), "pitches": (60,)}, "one pitch each"),
        ({"sounds_at": (0, 9)}, "no sound from 9 s"),
        ({"bpm": 0}, "bpm"),
    ],
)
def test_wrong_hints_are_named(options, complaint):
    with pytest.raises(PatchbridgeError, match=complaint):
        match(Audio(lead(0.2, 0.3).samples, RATE), MatchOptions(evals=0, **options))


@pytest.mark.parametrize(("rate", "step_s"), [(8000, 0.3), (22_050, 0.04), (96_000, 0.15)])
def test_a_riff_is_matched_at_any_rate_and_speed(rate, step_s):
    notes = tuple(Note(50 + 2 * n, start=step_s * n, hold=0.6 * step_s) for n in range(3))
    patch = patch_of("subtractive", **LEAD)
    clip = bridge.render(patch, notes, seconds=3 * step_s + 0.4, rate=rate)
    assert match(clip, MatchOptions(notes=notes, synth="subtractive", evals=150)).error_db < 4


def test_a_chords_other_notes_do_not_pass_for_detuning():
    notes = [Note(key, hold=2) for key in (60, 63, 67)]
    clip = bridge.render(get_synth("subtractive").default_patch(), notes, seconds=2.5)
    analysis = prepare(clip, MatchOptions(pitches=(60, 63, 67))).analyses[0]
    assert line_width_cents(analysis) < 4


@pytest.mark.parametrize(("sustain", "kept"), [(0.002, 0.0), (0.05, 0.05)])
def test_a_note_that_dies_away_does_not_hum_on(sustain, kept):
    synth = get_synth("subtractive")
    patch = synth.default_patch().turned({"amp_sustain": sustain})
    analysis = prepare(bridge.render(patch, [Note(57)], seconds=1), MatchOptions()).analyses[0]
    assert synth.fitter.finished(patch, analysis).params["amp_sustain"] == kept


def test_a_quick_line_is_searched_on_a_short_passage_and_from_plain_guesses():
    synth = get_synth("subtractive")
    notes = tuple(Note(48 + 5 * n % 17, 100, 0.05 + 0.09 * n, 0.06) for n in range(66))
    clip = bridge.render(synth.default_patch(), notes, seconds=6.2)
    problem = passage_problem(prepare(clip, MatchOptions(notes=notes)), notes)
    assert problem.passage.audio.seconds == pytest.approx(2.5, abs=0.1)
    guesses = first_start(synth, problem).guesser()
    assert not any(p.params["phaser_mix"] or p.params["distortion_mix"] for p in guesses)
