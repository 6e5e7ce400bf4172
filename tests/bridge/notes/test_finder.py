"""Note finding on signals with known answers, and on fluidsynth's instruments."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.notes import f_measure, same_classes, same_note
from bridge.notes import find_notes
from bridge.notes.decoding import Event
from bridge.notes.octaves import in_one_octave
from bridge.notes.sound import Sound
from scripts.note_finder import scores
from synth_backends.core.audio import Audio
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Note, hz_of

RATE = 44_100


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def saw(pitch, seconds=1.0, *, first=1, bend=0.0):
    cycles = np.cumsum(hz_of(pitch) * 2 ** (bend / 12) * np.ones(len(times(seconds)))) / RATE
    numbers = range(first, min(16, int(18_000 / hz_of(pitch))) + 1)
    return sum(np.sin(2 * np.pi * n * cycles) / n for n in numbers) / 3


def line(notes, seconds, release_s=0.02):
    out = np.zeros(len(times(seconds)))
    for note in notes:
        t = times(min(note.hold + 7 * release_s, seconds - note.start))
        level = np.exp(-t - np.maximum(t - note.hold, 0) / release_s) * (note.velocity / 100) ** 2
        first = round(note.start * RATE)
        out[first : first + len(t)] += (saw(note.pitch, len(t) / RATE) * level)[: len(out) - first]
    return out


def found(samples, **options):
    return find_notes(Audio.from_mono(samples, RATE), **options)


def sounding(transcription):
    return [note.pitch + transcription.tune_cents / 100 for note in transcription.notes]


RIFF = [Note(key, 100, 0.1 + 0.3 * i, 0.2) for i, key in enumerate([48, 48, 55, 60, 58, 51])]


@pytest.mark.parametrize("pitch", [21, 28.3, 45, 59.6, 72, 96, 108])
def test_the_key_is_whole_and_the_tuning_holds_the_rest(pitch):
    result = found(saw(pitch))
    assert [(note.pitch, note.velocity) for note in result.notes] == [(round(pitch), 100)]
    assert sounding(result) == [pytest.approx(pitch, abs=0.03)]


@pytest.mark.parametrize(
    "make",
    [
        lambda t: saw(45, 2, first=2),
        lambda t: saw(44.88, 2) + saw(45, 2) + saw(45.12, 2),
        lambda t: saw(45, 2, bend=0.6 * np.sin(2 * np.pi * 5.5 * t)),
        lambda t: saw(45, 2, bend=-3 * np.exp(-t / 0.05)),
        lambda t: saw(45, 2) * (1 + 0.7 * np.sin(2 * np.pi * 5 * t)),
        lambda t: saw(45, 2) + saw(57, 2),
        lambda t: saw(45, 2) * np.exp(-(t % 0.4) / 0.08) * 0.4 ** (t // 0.4),
        lambda t: saw(45, 2) * (t * 8 % 1 < 0.6),
        lambda t: (
            np.tanh(np.sin(2 * np.pi * 110 * t) * 8 ** np.cos(6 * np.pi * t)) + saw(45, 2) / 4
        ),
    ],
    ids=[
        "no fundamental",
        "unison",
        "vibrato",
        "scoop",
        "tremolo",
        "octaves",
        "echo",
        "gate",
        "wah",
    ],
)
def test_one_note_stays_one_note(make):
    assert sounding(found(make(times(2)))) == [pytest.approx(45, abs=0.25)]


@pytest.mark.parametrize("slope", [0, 0.5, 1], ids=["white", "pink", "brown"])
@pytest.mark.parametrize("seconds", [0.1, 1, 4])
def test_steady_noise_has_no_pitch_but_a_note_in_it_has(slope, seconds):
    white = np.random.default_rng(1).standard_normal(len(times(seconds)))
    noise = np.fft.irfft(np.fft.rfft(white) / (np.fft.rfftfreq(len(white), 1 / RATE) + 20) ** slope)
    result = found(noise)
    assert (len(result.notes), result.excerpts[0].pitched, result.remarks) == (1, False, ())
    noisy = found(saw(57, seconds) + 0.2 * noise / noise.std())
    assert noisy.excerpts[0].pitched and sounding(noisy) == [pytest.approx(57, abs=0.2)]


def test_a_struck_bar_is_its_lowest_mode():
    t = times(1)
    bar = sum(np.sin(2 * np.pi * 880 * m * t) * np.exp(-5 * m * t) for m in (1, 2.76, 5.4))
    assert sounding(found(bar)) == [pytest.approx(81, abs=0.05)]


@pytest.mark.parametrize("hiss", [0, 0.003])
def test_a_sharp_onset_is_found_to_a_millisecond(hiss):
    samples = line([Note(52, start=0.3217, hold=0.5)], 1.2)
    result = found(samples + np.random.default_rng(0).normal(0, hiss, len(samples)))
    assert [note.start for note in result.notes] == [pytest.approx(0.3217, abs=0.001)]
    assert result.excerpt_starts == (result.notes[0].start,)


@pytest.mark.parametrize(
    ("envelope", "sustained", "off_s"),
    [
        (lambda t: 1, True, None),
        (lambda t: np.minimum(1, (1.5 - t) / 0.03), True, None),
        (lambda t: np.exp(-3 * t), False, None),
        (lambda t: np.maximum(1 - t, 0), False, None),
        (lambda t: np.exp(-np.maximum(t - 0.8, 0) / 0.08), True, 0.8),
        (lambda t: t < 0.8, True, 0.8),
        (lambda t: np.exp(-2 * t - np.maximum(t - 0.8, 0) / 0.03), False, 0.8),
    ],
    ids=["cut off", "edit fade", "decay", "linear decay", "release", "gate", "damper"],
)
def test_note_off(envelope, sustained, off_s):
    (excerpt,) = found(saw(57, 1.5) * envelope(times(1.5))).excerpts
    assert (excerpt.sustained, excerpt.released) == (sustained, off_s is not None)
    if off_s:
        assert excerpt.note.end == pytest.approx(off_s, abs=0.015)
        assert excerpt.audio.seconds > off_s + 0.05
    else:
        assert excerpt.note.end > excerpt.audio.seconds


def test_drums_are_unpitched_and_play_on_their_body_or_middle_c():
    t = times(0.4)
    kick = np.sin(2 * np.pi * np.cumsum(55 + 200 * np.exp(-t / 0.025)) / RATE) * np.exp(-t / 0.09)
    hat = np.diff(np.random.default_rng(0).normal(size=len(t) + 1)) * np.exp(-t / 0.04)
    for samples, key in ((kick, 33), (hat, 60)):
        (excerpt,) = found(samples).excerpts
        assert (excerpt.pitched, excerpt.sustained, excerpt.note.pitch) == (False, False, key)


@pytest.mark.parametrize(
    ("rate", "gain", "silence_s"), [(8000, 1, 0), (192_000, 1, 0), (48_000, 1e-4, 1.2345)]
)
@pytest.mark.parametrize("notes", [RIFF[:1], RIFF], ids=["note", "riff"])
def test_rate_level_and_silence_change_nothing(notes, rate, gain, silence_s):
    samples = np.concatenate([0 * times(silence_s), gain * line(notes, 2.2)])
    stereo = Audio(np.stack([samples, samples], axis=1).astype(np.float32), RATE).resampled(rate)
    result = find_notes(stereo)
    assert sounding(result) == pytest.approx([note.pitch for note in notes], abs=0.05)
    for got, played in zip(result.notes, notes, strict=True):
        assert got.start - silence_s == pytest.approx(played.start, abs=0.003)
        assert got.hold == pytest.approx(played.hold, abs=0.02)
    assert all((e.audio.rate, e.audio.samples.shape[1]) == (rate, 2) for e in result.excerpts)


def test_a_phrase_gives_velocities_and_three_excerpts_at_different_pitches():
    notes = [*RIFF[:2], Note(55, 60, RIFF[2].start, 0.2), *RIFF[3:]]
    clip = Audio.from_mono(line(notes, 2.2), RATE)
    result = find_notes(clip)
    assert result.is_phrase and not result.remarks
    assert [n.velocity for n in result.notes] == pytest.approx([n.velocity for n in notes], abs=4)
    assert len({excerpt.note.pitch for excerpt in result.excerpts} - {55}) == 3
    for excerpt, start in zip(result.excerpts, result.excerpt_starts, strict=True):
        part = clip.cut(start, start + 0.1).samples
        np.testing.assert_array_equal(excerpt.audio.samples[: len(part)], part)
    assert len(find_notes(clip, single=True).excerpts) == 1


@pytest.mark.parametrize("velocity", [25, 40, 55])
def test_a_soft_note_in_a_dry_line_is_heard(velocity):
    notes = [*RIFF[:2], replace(RIFF[2], velocity=velocity), *RIFF[3:]]
    result = found(line(notes, 2.2))
    assert [round(note.pitch) for note in result.notes] == [note.pitch for note in notes]
    assert not result.backed
    assert result.notes[2].start == pytest.approx(RIFF[2].start, abs=0.02)
    assert result.notes[2].velocity == pytest.approx(velocity, abs=5)


@pytest.mark.parametrize("step", [-12, 12])
def test_a_stray_octave_is_put_right_and_a_played_one_is_kept(step):
    keys = [note.pitch for note in RIFF]
    events = [Event(n.start - 0.1, 1.0, (n.pitch,), np.zeros(128)) for n in RIFF]
    events[3] = replace(events[3], keys=(keys[3] + step,))
    leap = [*RIFF[:3], replace(RIFF[3], pitch=keys[3] + step), *RIFF[4:]]
    for played in (RIFF, leap):
        sound = Sound.of(Audio.from_mono(line(played, 2.2), RATE))
        assert [e.keys[0] for e in in_one_octave(sound, events, 0)] == [n.pitch for n in played]


def test_the_first_excerpt_is_long_enough_to_show_beats_if_any_is():
    notes = [Note(48 + 2 * n, 100, 0.1 + 0.7 * n, 0.55) for n in range(4)]
    result = found(line([*notes, Note(60, 70, 2.9, 1.1)], 4.5))
    assert result.excerpts[0].note.hold > 1


@pytest.mark.parametrize(("release_s", "monophonic"), [(0.002, True), (0.15, False)])
def test_cut_tails_make_a_phrase_monophonic(release_s, monophonic):
    notes = [Note(key, 100, 0.3 * i, 0.3) for i, key in enumerate([60, 62, 65, 63, 67])]
    assert found(line(notes, 1.8, release_s)).monophonic == monophonic


def test_a_chord_is_one_excerpt_with_all_its_notes():
    result = found(saw(48.2) + saw(52.2) + saw(55.2) + saw(58.2))
    assert [note.pitch for note in result.excerpts[0].notes] == [48, 52, 55, 58]
    assert result.tune_cents == pytest.approx(20, abs=3)
    assert not result.is_phrase


def test_a_bare_fifth_is_one_key_with_a_remark():
    result = found(saw(48) + saw(55))
    assert [note.pitch for note in result.notes] == [48]
    assert "--note" in result.remarks[0]


def test_named_pitches_are_followed_and_tuned():
    assert sounding(found(saw(48.2), pitches=[48])) == [pytest.approx(48.2, abs=0.02)]
    assert sounding(found(saw(48.2), pitches=[47.7])) == [pytest.approx(47.7)]
    contrary = found(saw(48), pitches=[60])
    assert contrary.notes[0].pitch == 60 and "sounds like C3" in contrary.remarks[0]


def test_given_notes_are_kept_exactly_and_cropped_to_the_clip():
    samples = line(RIFF, 2.2)
    result = found(samples, notes=[*RIFF, Note(70, start=9), Note(70, start=-3)])
    assert result.notes == tuple(RIFF) and len(result.excerpts) == 3 and not result.remarks
    wrong = [Note(note.pitch + 3, 100, note.start, note.hold) for note in RIFF]
    assert "differ" in found(samples, notes=wrong).remarks[0]
    with pytest.raises(PatchbridgeError, match="do not overlap"):
        found(samples, notes=[Note(60, start=5)])


@pytest.mark.parametrize("samples", [[], [0.0] * 999, [np.nan] * 999])
def test_no_sound_is_refused(samples):
    with pytest.raises(PatchbridgeError, match="no sound"):
        found(np.array(samples))


@given(
    st.integers(2, 30_000),
    st.floats(0.0001, 1),
    st.sampled_from([8000, 44_100, 192_000]),
    st.sampled_from(
        [{}, {"pitches": [0, 127]}, {"notes": [Note(127, 1, -1, 9), Note(0, start=0.1)]}]
    ),
)
def test_any_noise_gives_playable_notes(frames, density, rate, options):
    rng = np.random.default_rng(frames)
    samples = rng.normal(size=frames) * (rng.random(frames) < density)
    samples[frames // 2] = 1
    result = find_notes(Audio.from_mono(samples, rate), **options)
    assert 1 <= len(result.excerpts) <= 3 and abs(result.tune_cents) <= 50
    assert all(excerpt.audio.frames for excerpt in result.excerpts)
    for note in result.notes:
        assert 0 <= note.pitch <= 127 and 1 <= note.velocity <= 127
        assert note.start >= 0 and note.hold > 0


def test_sections_of_a_long_clip_join_without_a_seam():
    notes = [Note(RIFF[i % 6].pitch, 100, 0.1 + 0.23 * i, 0.15) for i in range(56)]
    result = found(line(notes, 13.2))
    assert [note.pitch for note in result.notes] == [note.pitch for note in notes]
    assert [n.start for n in result.notes] == pytest.approx([n.start for n in notes], abs=0.005)


def echoed(samples):
    gap = round(0.375 * RATE)
    return sum(0.45**n * np.pad(samples, (n * gap, 0))[: len(samples)] for n in range(5))


@pytest.mark.parametrize(
    "make",
    [
        lambda: echoed(line(RIFF, 3.2)),
        lambda: line(RIFF, 2.2) + 0.7 * line([replace(n, pitch=n.pitch + 7) for n in RIFF], 2.2),
        lambda: line(RIFF, 2.2) + 0.7 * line([replace(n, pitch=n.pitch + 4) for n in RIFF], 2.2),
    ],
    ids=["delay", "fifth", "third"],
)
def test_what_follows_every_note_is_no_note(make):
    result = found(make())
    assert [n.start for n in result.notes] == pytest.approx([n.start for n in RIFF], abs=0.02)
    assert [note.pitch % 12 for note in result.notes] == [note.pitch % 12 for note in RIFF]
    assert not result.backed


def test_a_gate_chops_each_note_of_a_line_into_no_more():
    keys = [57, 60, 55, 62]
    gated = [(saw(key, 0.75) * (times(0.75) * 8 % 1 < 0.6), 0 * times(0.15)) for key in keys]
    assert sounding(found(np.concatenate(sum(gated, ())))) == pytest.approx(keys, abs=0.1)


def test_a_pad_changes_chord_without_an_attack():
    t, chords = times(3), ((57, 60, 64), (53, 57, 62))
    swell = np.minimum(t / 0.6, 1) * np.exp(-np.maximum(t - 1.9, 0) / 0.3)
    first, second = (sum(saw(k - 0.06, 3) + saw(k + 0.07, 3) for k in c) * swell for c in chords)
    result = found(np.pad(first, (0, 2 * RATE)) + np.pad(second, (2 * RATE, 0)))
    assert [note.pitch for note in result.notes] == [*chords[0], *chords[1]]
    assert result.notes[3].start == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_a_cymbal_is_one_hit(seed):
    rng, t = np.random.default_rng(seed), times(2)
    modes = zip(rng.uniform(400, 9000, 60), rng.uniform(0.2, 1, 60), strict=True)
    ring = sum(np.sin(2 * np.pi * hz * t) * np.exp(-t / decay) for hz, decay in modes)
    assert len(found(ring + 2 * rng.normal(size=len(t)) * np.exp(-t / 0.3)).notes) == 1


def test_instruments_that_were_not_trained_on():
    rng = np.random.default_rng(7)
    tasks = {scores.melody: f_measure, scores.chords: same_classes, scores.single: same_note}
    pieces = [
        scores.score_of(program, compose(rng, scores.KEYS[program]))
        for compose in tasks
        for program in scores.HELD_OUT
    ]
    judges = np.repeat(list(tasks.values()), len(scores.HELD_OUT))
    results = [
        judge(piece.notes, find_notes(clip))
        for judge, piece, clip in zip(judges, pieces, scores.play(pieces), strict=True)
    ]
    melodies, chords, notes = np.reshape(results, (3, -1)).mean(axis=1)
    assert melodies >= 0.9 and chords >= 0.8 and notes == 1


@pytest.fixture(scope="module")
def band():
    """The notes of a lead and a bass, and the sounds of both, of a piano and of drums."""
    rng = np.random.default_rng(1)
    beat = tuple(Note((36, 42, 38, 42)[i % 4], 110, 0.25 * i, 0.1) for i in range(16))
    parts = [(81, scores.riff(rng, (55, 79), 4)), (34, scores.riff(rng, (28, 50), 4))]
    parts += [(1, scores.chords(rng, (48, 80), 8)), (scores.DRUMS, beat)]
    pieces = [scores.Score(p, tuple(n for n in notes if n.end < 4), 4.0) for p, notes in parts]
    return [p.notes for p in pieces], [clip.mono / clip.mono.std() for clip in scores.play(pieces)]


@pytest.mark.parametrize(
    ("part", "gains"), [(0, (1, 0.2, 0.2, 0.2)), (1, (0, 1, 0, 0.5))], ids=["lead", "bass"]
)
def test_the_leading_part_is_followed_through_a_backing(band, part, gains):
    notes, sounds = band
    mix, alone = found(np.dot(gains, sounds)), found(sounds[part])
    assert mix.backed and "mix" in mix.remarks[0] and f_measure(notes[part], mix) > 0.85
    assert not alone.backed and not any("mix" in remark for remark in alone.remarks)


def test_a_mix_is_told_when_its_notes_are_given(band):
    notes, sounds = band
    result = found(np.dot((1, 0.2, 0.2, 0.2), sounds), notes=notes[0])
    assert result.backed and result.notes == notes[0]
