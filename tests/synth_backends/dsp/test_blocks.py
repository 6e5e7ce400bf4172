"""The compiled blocks against formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.search.loss import NO_FLUX
from bridge.search.loss_kernels import FLUX_GROUPS, measure_cells
from synth_backends.builtin.analog.sweep_fit import filter_db
from synth_backends.core.notes import hz_of
from synth_backends.fitting.formulas import as_trial, contour
from synth_backends.simd.compile import kernel
from synth_backends.simd.fft import fft_plan, power_spectrum, transform
from synth_backends.simd.maths import exp2, log2, sine
from synth_backends.simd.memory import after, gather, lane_zeros, rows
from tests.patch_sounds import RATE, patch_of, peak_near, play, rms, spectrum_db

OPEN = {"cutoff_hz": 20_000, "key_track": 0, "filter_velocity_octaves": 0}
SINE = {**OPEN, "saw": 0, "sine": 1}


@kernel
def functions(values, table, out):
    x, results = rows(values)[0], rows(out)
    results[0], results[1], results[2] = sine(x), exp2(x), log2(abs(x))
    results[3], results[4] = gather(table, x, 2)


@kernel
def powers(work, twiddles, order):
    transform(rows(work), twiddles)
    power_spectrum(rows(work), twiddles, order, after(rows(work), len(twiddles)))


@given(
    st.lists(st.floats(-20, 20, width=32).filter(lambda x: abs(x) > 1e-6), min_size=16, max_size=16)
)
def test_fast_maths_is_exact_enough_and_a_gather_stays_in_bounds(numbers):
    x, out, table = np.float32([numbers]), lane_zeros(5), np.arange(10, dtype=np.float32)
    functions(x, table, out)
    x = x[0].astype(float)
    assert out[0] == pytest.approx(np.sin(2 * np.pi * x), abs=2e-5)
    assert out[1] == pytest.approx(2**x, rel=1e-5)
    assert out[2] == pytest.approx(np.log2(np.abs(x)), abs=1e-5)
    assert (out[3] == np.floor(x).clip(0, 8)).all() and (out[4] == out[3] + 1).all()


@pytest.mark.parametrize("size", [64, 128, 512, 1024, 8192, 16_384])
def test_the_fft_agrees_with_numpy(size):
    work = lane_zeros(2 * size)
    work[:size] = signal = np.random.default_rng(size).normal(size=(size, 16))
    powers(work, *fft_plan(size)[1:])
    expected = np.abs(np.fft.rfft(signal, axis=0)) ** 2
    assert np.allclose(work[size : size + len(expected)], expected, rtol=1e-3, atol=size * 1e-5)


@pytest.mark.parametrize(
    ("values", "amplitude"),
    [
        ({"saw": 1}, lambda n: 2 / np.pi / n),
        ({"pulse": 1, "pulse_width": 0.3}, lambda n: 4 / np.pi / n * abs(np.sin(0.3 * np.pi * n))),
        ({"triangle": 1}, lambda n: 8 / np.pi**2 / n**2),
    ],
)
def test_waves_have_their_textbook_harmonics(values, amplitude):
    sound = play(patch_of("subtractive", **{**OPEN, "saw": 0, **values}), 57).mono[2000:]
    for n in (1, 3, 7, 15):
        assert peak_near(sound, 220 * n, reach=0.02)[1] == pytest.approx(
            20 * np.log10(0.25 * amplitude(n)), abs=0.5
        )


@pytest.mark.parametrize("rate", [22_050, 44_100, 96_000])
@pytest.mark.parametrize("pitch", [60.3, 84.3, 96.3])
@pytest.mark.parametrize(
    ("synth", "values", "limit_db"),
    [
        ("subtractive", OPEN, -68),
        ("subtractive", {**OPEN, "saw": 0, "pulse": 1, "pulse_width": 0.2, "triangle": 1}, -64),
        ("subtractive", {**OPEN, "drive": 1}, -45),
        ("wavetable", OPEN, -68),
        ("fm", {"op2_level": 1, "op2_ratio": 5, "index_key_track": 0}, -55),
        ("fm", {"algorithm": "series", "op2_level": 0.4, "op3_level": 0.3, "op3_ratio": 3}, -55),
        ("fm", {"op1_level": 0, "op5_level": 1, "op6_level": 0.2, "feedback": 1}, -45),
    ],
)
def test_aliases_stay_low(synth, values, limit_db, pitch, rate):
    sound = play(patch_of(synth, **values), pitch, rate=rate).cut(0.2, 0.5).mono
    hz, levels = spectrum_db(sound, rate)
    between = np.abs(hz / hz_of(pitch) - np.round(hz / hz_of(pitch))) * hz_of(pitch) > 25
    assert levels[between & (hz < 14_000)].max() - levels.max() < limit_db


@given(
    mode=st.sampled_from(["lowpass", "bandpass", "highpass"]),
    cutoff=st.floats(200, 6000),
    resonance=st.floats(0, 0.8),
    slope=st.floats(12, 24),
)
def test_the_filter_has_the_response_that_guesses_assume(mode, cutoff, resonance, slope):
    values = {"filter_mode": mode, "cutoff_hz": cutoff, "resonance": resonance, "slope": slope}
    patch = patch_of("subtractive", **{**OPEN, **values})
    sound = play(patch, 45).mono[6000:]
    numbers = np.array([1, 3, 9, 27, 60])
    trial = as_trial(patch.params)
    expected = filter_db(trial, np.array([0.3]), 1, 110.0 * numbers, mode)[0, 0]
    for n, level in zip(numbers, expected, strict=True):
        if level > -60:
            found = peak_near(sound, 110 * n, reach=0.3 / n)[1] - 20 * np.log10(0.5 / np.pi / n)
            assert found == pytest.approx(level, abs=0.6)


def test_the_filter_really_sweeps():
    patch = patch_of("subtractive", cutoff_hz=200, filter_env_octaves=5, filter_decay_s=1, slope=24)
    sound = play(patch, 60)
    early, late = (peak_near(sound.cut(t, t + 0.04).mono, 8 * 261.63)[1] for t in (0, 0.4))
    assert early > late + 40


@given(
    attack=st.floats(0.02, 0.2),
    decay=st.floats(0.2, 5),
    curves=st.tuples(st.floats(0.5, 2), st.floats(0.5, 2)),
    sustain=st.floats(0, 1),
    release=st.floats(0.1, 1),
)
def test_the_amp_envelope_follows_its_formula(attack, decay, curves, sustain, release):
    names = ("attack_s", "decay_s", "attack_curve", "decay_curve", "sustain", "release_s")
    values = zip(names, (attack, decay, *curves, sustain, release), strict=True)
    patch = patch_of("subtractive", **SINE, **{f"amp_{name}": value for name, value in values})
    sound, times = play(patch, 95, hold=0.35), np.array([0.01, 0.1, 0.25, 0.33, 0.4, 0.48])
    found = [rms(sound, t - 0.001, t + 0.001) * 2**0.5 / 0.25 for t in times]
    assert found == pytest.approx(contour(as_trial(patch.params), "amp", times, 0.35)[0], abs=0.06)


def test_two_fm_operators_give_bessel_sidebands():
    patch = patch_of("fm", op1_ratio=8, op2_level=1 / 12, index_key_track=0)
    sound = play(patch, 57).mono[4000:]
    for sideband, bessel in enumerate((0.7652, 0.4401, 0.1149, 0.01956)):
        level = peak_near(sound, 220 * (8 + sideband), reach=0.02)[1]
        assert level == pytest.approx(20 * np.log10(0.25 * bessel), abs=0.1)


@pytest.mark.parametrize("decay_s", [0.5, 2.0])
def test_the_reverb_takes_its_decay_time(decay_s):
    values = {
        "reverb_mix": 1,
        "reverb_decay_s": decay_s,
        "reverb_damping": 0,
        "amp_release_s": 0.01,
    }
    sound = play(patch_of("subtractive", saw=0, noise=1, **values), hold=0.05, seconds=1.5)
    first, second = (rms(sound, t, t + 0.1) for t in (0.2, 0.2 + decay_s / 2))
    assert 20 * np.log10(first / second) == pytest.approx(30, abs=2.5)


@pytest.mark.parametrize("rate", [8000, 11_025, 32_000, 48_000, 88_200, 192_000])
def test_the_rate_changes_neither_pitch_level_nor_timing(rate):
    patch = patch_of("subtractive", cutoff_hz=900, amp_attack_s=0.001)
    usual, other = (play(patch, 57, rate=r, start=0.1, hold=0.3) for r in (RATE, rate))
    assert other.frames == round(0.5 * rate)
    found, wanted = (peak_near(a.cut(0.15, 0.4).mono, 660, a.rate) for a in (other, usual))
    assert found == pytest.approx(wanted, abs=0.1)
    assert np.argmax(np.abs(other.mono) > 0.05) / rate == pytest.approx(0.101, abs=0.001)


@pytest.mark.parametrize("size", [64, 128, 1024, 8192])
def test_cells_agree_with_numpy_at_both_ends_of_a_sound(size):
    rng, frames = np.random.default_rng(size), np.arange(10)
    audio, cells = lane_zeros(2 * size + 5), lane_zeros(4 * len(frames) + FLUX_GROUPS)
    audio[:] = rng.normal(size=audio.shape)
    firsts, counts = np.array([0, 3, size // 2 - 10]), np.array([3, 8, 11])
    weights = rng.uniform(0.5, 1, counts.sum()).astype(np.float32)
    scale = (*fft_plan(size), firsts, counts, weights)
    scales, chosen = (scale,) * 3, (frames[:3], frames[3:4], frames[4:])
    measure_cells(audio, chosen, scales, NO_FLUX, lane_zeros(2 * size), cells)
    padded, window = np.pad(audio, ((size // 2, size), (0, 0))), fft_plan(size)[0][:, None]
    for frame, found in zip(frames, cells[:-FLUX_GROUPS].reshape(-1, 4, 16), strict=True):
        power = np.abs(np.fft.rfft(padded[frame * size // 4 :][:size] * window, axis=0)) ** 2
        shares = np.split(weights, np.cumsum(counts)[:-1])
        bands = [w @ power[first : first + len(w)] for first, w in zip(firsts, shares, strict=True)]
        assert found == pytest.approx(10 * np.log10([*bands, sum(bands)]), abs=0.01)
