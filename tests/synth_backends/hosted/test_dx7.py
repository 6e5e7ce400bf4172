from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Control, Note, Performance, hz_of
from synth_backends.hosted.dx7.envelope import fit_envelope
from synth_backends.hosted.dx7.sysex import read_voices
from synth_backends.hosted.dx7.units import pitch_sweep
from synth_backends.hosted.dx7.voice import params_of
from synth_backends.registry import get_synth
from tests.fresh_hosts import play_syx

DX7 = get_synth("dx7")
ROMS = Path("/usr/share/hexter/dx7_roms.dx7")
SINE = DX7.default_patch().turned({"level_db": 0.0})


def test_a_fresh_dexed_plays_the_bank_as_we_do(one_note, tmp_path):
    patch = DX7.fitter.random_patch(np.random.default_rng(3)).turned(
        {"tune_cents": -31, "level_db": 0}
    )
    patch = replace(patch, performance=one_note)
    (tmp_path / "a.syx").write_bytes(DX7.encode(patch, "syx"))
    ours = DX7.render(patch, one_note).mono
    assert ours.std() > 0.01
    np.testing.assert_allclose(play_syx(tmp_path / "a.syx", one_note), ours, atol=1e-6)


@given(st.floats(-100, 100), st.integers(45, 96))
def test_a_voice_stores_its_tuning(cents_from, tmp_path, cents, key):
    performance = Performance((Note(key, hold=1),), 22_050, 44_100)
    patch = replace(DX7.retuned(SINE, cents), performance=performance)
    (tmp_path / "a.syx").write_bytes(DX7.encode(patch, "syx-voice"))
    (read,) = DX7.read_presets(tmp_path / "a.syx")
    assert read.number("tune_cents") == 0
    sound = DX7.render(read, performance).mono
    assert cents_from(sound, hz_of(key)) == pytest.approx(cents, abs=2.5)


@given(st.text(max_size=30), st.sampled_from([("syx", 4104), ("syx-voice", 163)]))
def test_any_name_gives_valid_sysex(name, form):
    message = DX7.encode(replace(SINE, name=name), form[0])
    assert len(message) == form[1]
    assert message[:2] == b"\xf0\x43" and message[-1] == 0xF7
    assert max(message[1:-1]) < 0x80
    assert sum(message[6:-1]) % 128 == 0


@pytest.mark.parametrize("form", ["syx", "syx-voice"])
def test_factory_voices_survive_a_round_trip(form, tmp_path):
    voices = DX7.read_presets(ROMS)
    assert len(voices) > 100
    (tmp_path / "all.SYX").write_bytes(b"".join(DX7.encode(voice, form) for voice in voices[::8]))
    assert [v.params for v in DX7.read_presets(tmp_path)] == [v.params for v in voices[::8]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DX7.encode(SINE, "syx")[:3000], "bank is cut off after 2994 of its 4096 bytes"),
        (DX7.encode(SINE, "syx")[:4096], "bank is cut off"),
        (DX7.encode(SINE, "syx-voice")[:99] + DX7.encode(SINE, "syx"), "voice is cut off"),
        (b"\xf0\x41\x10\x42\xf7", "no DX7 voice or bank"),
        (b"", "empty"),
    ],
    ids=["cut bank", "cut at a bank's size", "cut voice", "another maker", "empty"],
)
def test_bad_sysex_is_explained(content, cause, tmp_path):
    (tmp_path / "bad.syx").write_bytes(content)
    with pytest.raises(PatchbridgeError, match=f"bad.syx: .*{cause}"):
        DX7.read_presets(tmp_path / "bad.syx")


@given(st.sampled_from([b"", b"\xf0\x43\x03\x00\x01\x1b"]), st.binary(min_size=128, max_size=256))
def test_any_bytes_are_refused_or_give_valid_knobs(head, body):
    try:
        voices = read_voices((head + body * 32)[:4096], "x")
    except PatchbridgeError:
        return
    for voice in voices:
        assert DX7.knobs.checked(params := params_of(voice)) == params


def test_a_batch_is_the_same_as_render(one_note, render_together):
    patches = [DX7.fitter.random_patch(np.random.default_rng(seed)) for seed in range(16)]
    alone = np.array([DX7.render(patch, one_note).mono for patch in patches])
    assert np.abs(alone).max(1).min() > 0.01
    np.testing.assert_allclose(render_together(DX7, patches, one_note), alone, atol=1e-6)


def test_threads_at_different_rates_do_not_disturb_each_other(one_note):
    patch = DX7.fitter.random_patch(np.random.default_rng(1))
    performances = [one_note, replace(one_note, rate=48_000)]
    alone = [DX7.render(patch, performance).samples for performance in performances]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(partial(DX7.render, patch), performances * 40))
    for number, audio in enumerate(together):
        np.testing.assert_array_equal(audio.samples, alone[number % 2])


def test_pedal_bend_and_expression_are_played(cents_from):
    controls = (
        *(Control(0, "sustain", 1), Control(0.8, "sustain", 0)),
        *(Control(0.2, "bend", 2), Control(0.2, "expression", 0.5)),
    )
    sound = DX7.render(SINE, Performance((Note(69, hold=0.1),), 44_100, 44_100, 0, controls)).mono
    assert cents_from(sound[11_000:33_000], 440) == pytest.approx(200, abs=1)
    assert np.abs(sound[11_000:33_000]).max() == pytest.approx(0.5, abs=0.01)
    assert np.abs(sound[38_000:]).max() < 1e-3


def test_a_long_release_rings_on_in_a_long_phrase():
    performance = Performance((Note(69, hold=0.1),), 20 * 8000, 8000)
    sound = DX7.render(SINE.turned({"op1_rate4": 25}), performance).mono
    assert np.abs(sound[5 * 8000 :]).max() > 0.01


@pytest.mark.parametrize(("attack_s", "decay_db_per_s"), [(0.002, 30), (0.2, 10), (0.01, 0)])
def test_a_fitted_envelope_follows_its_contour_on_the_engine(attack_s, decay_db_per_s):
    times = np.linspace(0.03, 1, 96) ** 2
    levels = np.minimum(times / attack_s, 1) * 10 ** (-decay_db_per_s * times / 20)
    patch = SINE.turned({f"op1_{k}": v for k, v in fit_envelope(times, levels).items()})
    sound = DX7.render(patch, Performance((Note(93, hold=2),), 45_000, 44_100)).mono
    heard = np.array([np.abs(sound[round(t * 44_100) :][:64]).max() for t in times])
    misses = 20 * np.log10(heard * levels.max() / levels + 1e-9)
    assert np.abs(misses[times > attack_s + 0.01]).max() < 2.5


def test_a_sweep_too_steep_for_the_engine_still_ends_in_time():
    kick = DX7.default_patch().turned(pitch_sweep(36, 0.02))
    sound = DX7.render(kick, Performance((Note(69, hold=0.3),), 13_230, 44_100)).mono[1764:6174]
    assert np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 44_100)).argmax() == pytest.approx(
        440, abs=3
    )


@pytest.mark.parametrize("output", [60, 75, 90])
def test_raising_a_quiet_voice_keeps_its_attack_time(output):
    def rise_s(patch):
        sound = DX7.render(patch, Performance((Note(69, hold=2),), 88_200, 44_100)).mono
        return np.argmax(np.abs(sound) > 0.9 * np.abs(sound).max()) / 44_100

    quiet = DX7.default_patch().turned({"op1_output": output, "op1_rate1": 35})
    raised = DX7.fitter.levelled(quiet, 100.0)
    assert raised.params["op1_output"] == 99
    assert rise_s(raised) == pytest.approx(rise_s(quiet), rel=0.15)
