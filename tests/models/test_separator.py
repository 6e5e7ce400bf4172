"""Lifting a part out of a mix."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.measures import mel_db
from models.separator.leading_part import leading_part
from models.separator.spectra import hop_of, inverse_stft, stft
from synth_backends.core.audio import Audio
from synth_backends.core.notes import Note
from tests.mixes import line, over, over_drums, played

NOTES = line()
BASS = played(NOTES, 3)
MIX = over_drums(BASS)


def test_drums_are_taken_from_behind_a_bass_and_from_its_sides():
    part = leading_part(MIX, NOTES)
    assert mel_db(BASS, MIX) > 15 and mel_db(BASS, part) < 2
    assert np.diff(part.samples).std() < 0.25 * np.diff(MIX.samples).std()


def test_a_part_alone_is_left_as_it_is():
    assert mel_db(BASS, leading_part(BASS, NOTES)) < 0.4


def test_a_part_is_followed_under_louder_drums():
    mix = over(BASS, MIX.samples - BASS.samples, 2)
    assert mel_db(BASS, leading_part(mix, NOTES)) < 0.25 * mel_db(BASS, mix)


def test_notes_that_are_a_little_wrong_cost_little():
    rough = [Note(n.pitch + 0.12, 100, n.start + 0.015, n.hold * 1.3) for n in NOTES]
    assert mel_db(BASS, leading_part(MIX, rough)) < mel_db(BASS, leading_part(MIX, NOTES)) + 1.5


def test_the_tuning_moves_the_notes():
    flat = [replace(note, pitch=note.pitch - 0.5) for note in NOTES]
    assert np.array_equal(leading_part(MIX, flat, 50).samples, leading_part(MIX, NOTES).samples)


@pytest.mark.parametrize(("rate", "gain"), [(16_000, 1e-9), (96_000, 1e4)])
def test_rate_and_level_matter_little(rate, gain):
    bass, mix = (Audio.from_mono(gain * x.mono, x.rate).resampled(rate) for x in (BASS, MIX))
    assert mel_db(bass, leading_part(mix, NOTES)) < 4


def test_the_stretches_of_a_long_clip_join_without_a_seam():
    notes = line((40, 47, 43, 45) * 6, 0.52)
    bass = played(notes, 12.5, 8000)
    miss = (leading_part(bass, notes).samples - bass.samples)[6 * 8000 : round(6.5 * 8000)]
    assert miss.std() < 0.03 * bass.samples.std()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([8000, 11_025, 48_000, 192_000]),
    st.integers(8, 6000),
    st.integers(1, 3),
    st.lists(
        st.builds(Note, st.floats(0, 127), st.just(100), st.floats(0, 1), st.floats(0.001, 9)),
        max_size=5,
    ),
)
def test_any_clip_and_notes_give_a_part_that_is_no_louder(rate, frames, channels, notes):
    noise = np.random.default_rng(frames).standard_normal((frames, channels), np.float32)
    part = leading_part(Audio(noise, rate), notes)
    assert part.samples.shape == noise.shape and part.samples.dtype == np.float32
    assert np.linalg.norm(part.samples) <= 1.05 * np.linalg.norm(noise)
    hop, mono = hop_of(rate), noise[:, 0]
    assert inverse_stft(stft(mono, hop), hop, frames) == pytest.approx(mono, abs=1e-4)
