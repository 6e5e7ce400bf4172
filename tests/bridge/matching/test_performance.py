"""Fitting a performance and its curves, where the patch is known to be the right one."""

import time
from dataclasses import replace

import numpy as np
import pytest

from bridge.matching.curves import curves_error, fit_curves
from bridge.matching.deadline import NO_DEADLINE, Deadline
from bridge.matching.listening import Listener
from bridge.matching.performance import fit_performance
from bridge.matching.voicing import fit_voicing
from bridge.measures import mel_db
from presets.midi_file import midi_bytes
from synth_backends.core.notes import Control, Note, Performance
from synth_backends.registry import get_synth
from tests.raw_midi import read_midi

SYNTH = get_synth("subtractive")
PATCH = SYNTH.default_patch().turned({"cutoff_hz": 1500.0})
RIFF = Performance(
    (
        Note(48, 100, 0.1, 0.15),
        Note(55, 70, 0.5, 0.3),
        Note(55, 115, 0.9, 0.2),
        Note(60, 90, 1.3, 0.3),
    ),
    88_200,
    44_100,
    gain_db=-12,
)
ROUGH = replace(
    RIFF, gain_db=0, notes=tuple(Note(n.pitch, 95, n.start + 0.008, 0.22) for n in RIFF.notes)
)
HELD = Performance((Note(57, hold=2.1),), 88_200, 44_100)


def fitted(deadline):
    clip = SYNTH.render(PATCH, RIFF)
    return fit_performance(SYNTH, replace(PATCH, performance=ROUGH), clip, deadline=deadline)


def test_lengths_timing_and_dynamics_are_recovered_the_same_every_time():
    result = fitted(NO_DEADLINE)
    for got, played in zip(result.notes, RIFF.notes, strict=True):
        assert got.pitch == played.pitch
        assert got.start == pytest.approx(played.start, abs=0.004)
        assert got.end == pytest.approx(played.end, abs=0.02)
    assert list(np.argsort([note.velocity for note in result.notes])) == [1, 3, 0, 2]
    assert mel_db(SYNTH.render(PATCH, RIFF), SYNTH.render(PATCH, result)) < 1.5
    assert fitted(NO_DEADLINE) == result


@pytest.mark.parametrize("stopped", [False, True])
def test_past_the_deadline_or_once_stopped_only_the_gain_is_fitted(stopped):
    deadline = Deadline(None if stopped else time.perf_counter())
    if stopped:
        deadline.stop.set()
    result = fitted(deadline)
    assert result.notes == ROUGH.notes
    assert result.gain_db == pytest.approx(-12, abs=2.5)


def test_a_patch_that_needs_no_curves_gets_none():
    listener = Listener(SYNTH, PATCH, SYNTH.render(PATCH, RIFF))
    assert fit_curves(listener, listener.fitted(RIFF)) == ()


@pytest.mark.parametrize(
    ("kind", "rest", "swing"), [("bend", 0, 1.2), ("expression", 1, -0.8), ("brightness", 0, 0.5)]
)
def test_a_movement_comes_back_as_a_thin_curve_that_survives_midi(kind, rest, swing, tmp_path):
    times = np.arange(0, 2, 0.005)
    movement = rest + swing * np.sin(np.pi * times / 2) ** 2
    controls = tuple(Control(t, kind, value) for t, value in zip(times, movement, strict=True))
    clip = SYNTH.render(PATCH, replace(HELD, controls=controls))
    listener = Listener(SYNTH, PATCH, clip)
    plain = listener.fitted(HELD)
    curves = fit_curves(listener, plain)
    points = [point for point in curves if point.kind == kind]
    assert 4 < len(points) < 70 and points[-1].value == pytest.approx(rest)
    middle = [point.value for point in points if point.time <= 1][-1]
    assert middle == pytest.approx(rest + swing, abs=0.2)

    (tmp_path / "a.mid").write_bytes(midi_bytes(replace(HELD, controls=curves)))
    _, back = read_midi(tmp_path / "a.mid")
    assert curves_error(listener, plain, back) < 0.5 * curves_error(listener, plain, ())


def refitted(patch, played, heard, **options):
    clip = SYNTH.render(patch, replace(RIFF, notes=played))
    rough = replace(patch, performance=replace(RIFF, notes=heard))
    return fit_performance(SYNTH, rough, clip, recount=True, **options).notes


def test_an_echo_and_a_second_oscillator_are_no_notes():
    echo = {"delay_mix": 0.5, "delay_time_s": 0.25, "delay_feedback": 0.0}
    patch = PATCH.turned(echo | {"osc2_level": 0.8, "osc2_semitones": 7})
    played = tuple(Note(48 + 2 * n, 100, 0.5 * n, 0.1) for n in range(4))
    heard = (*played, Note(48, 70, 0.25, 0.1), Note(59, 90, 1.0, 0.1))
    assert [note.pitch for note in refitted(patch, played, heard)] == [48, 50, 52, 54]


def test_a_missed_note_is_added():
    found = refitted(PATCH, RIFF.notes, (RIFF.notes[0], *RIFF.notes[2:]))
    assert [note.pitch for note in found] == [48, 55, 55, 60]
    assert (found[1].start, found[1].end) == pytest.approx((0.5, 0.8), abs=0.03)


def test_a_soft_note_is_added_but_not_a_false_onset():
    played = (*RIFF.notes, Note(52, 30, 1.7, 0.2))
    found = refitted(PATCH, played, RIFF.notes, faint_onsets=(0.35,))
    assert [note.pitch for note in found] == [48, 55, 55, 60, 52]


PLUCK = PATCH.turned({"cutoff_hz": 300.0, "filter_env_octaves": 5.0, "filter_decay_s": 0.25})
LINE = tuple(Note(48 + 2 * n, 100, 0.05 + 0.38 * n, 0.3) for n in range(5))


def test_a_key_that_is_struck_again_while_it_sounds_is_added():
    played = (*LINE[:2], replace(LINE[2], hold=0.16), Note(52, 100, 0.97, 0.14), *LINE[3:])
    found = refitted(PLUCK, played, LINE)
    assert [note.start for note in found] == pytest.approx([n.start for n in played], abs=0.015)


def test_echoes_that_the_patch_lacks_do_not_become_notes():
    echoes = (replace(note, velocity=70, start=note.start + 0.16, hold=0.14) for note in LINE)
    struck = (replace(note, hold=0.16) for note in LINE)
    assert len(refitted(PLUCK, (*struck, *echoes), LINE)) == len(LINE)


def test_a_slurred_note_ends_the_one_before_it():
    played = (Note(55, 100, 0.1, 0.4), Note(57, 100, 0.5, 0.4), Note(60, 100, 1.2, 0.3))
    heard = (replace(played[0], hold=0.8), played[2])
    found = refitted(PATCH, played, heard, faint_onsets=(0.5,))
    assert [note.pitch for note in found] == [55, 57, 60]
    assert found[0].end == pytest.approx(0.5, abs=0.04)


def test_a_chord_gets_its_missing_key_and_a_misheard_note_its_own():
    played = (*(Note(key, 100, 0.1, 0.6) for key in (57, 60, 64)), Note(62, 100, 1.1, 0.5))
    found = refitted(PATCH, played, (*played[:2], replace(played[3], pitch=65)))
    assert [round(note.pitch) for note in found] == [57, 60, 64, 62]


@pytest.mark.parametrize(("steps", "count"), [((3, 8, 5, 10, 6, 14), 12), ((7,) * 6, 6)])
def test_a_second_voice_is_added_unless_it_keeps_one_interval(steps, count):
    line = tuple(Note(55 + n, 100, 0.05 + 0.3 * n, 0.2) for n in range(6))
    second = (replace(n, pitch=n.pitch + step) for n, step in zip(line, steps, strict=True))
    assert len(refitted(PATCH, (*line, *second), line)) == count


def test_a_note_in_the_wrong_octave_is_put_right():
    heard = (RIFF.notes[0], replace(RIFF.notes[1], pitch=67), *RIFF.notes[2:])
    assert [note.pitch for note in refitted(PATCH, RIFF.notes, heard)] == [48, 55, 55, 60]


@pytest.mark.parametrize(("mode", "glide_s"), [("poly", 0.0), ("mono", 0.0), ("mono", 0.25)])
@pytest.mark.parametrize("heard", ["poly", "mono"])
def test_the_voicing_and_the_glide_are_recovered(mode, glide_s, heard):
    patch = replace(PATCH.turned({"amp_release_s": 2.0, "voice_mode": heard}), performance=RIFF)
    voicing = {"voice_mode": mode, "glide_s": glide_s}
    clip = SYNTH.render(patch.turned(voicing), RIFF)
    assert fit_voicing(SYNTH, patch, clip, deadline=NO_DEADLINE) == voicing
