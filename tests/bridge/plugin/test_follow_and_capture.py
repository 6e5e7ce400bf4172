"""New matches reach the instrument, and the effect captures clips to match."""

import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from fastapi.testclient import TestClient

import bridge
from bridge.library import exchange, history
from bridge.web.server import create_app
from presets.formats.vstpreset import read_vstpreset
from presets.plugin_state import parameter_id, patch_of, state_of
from tests import plugin_host as hosts
from tests.bridge.plugin.sounds import CHORD, RATE, SAME_DB, SINE, rendered, subtractive
from tests.command_line import COMMAND, environment, pluck
from tests.plugin_host import DOWN, UP, residual_db, wait_for


def test_follow_takes_each_new_match_and_lets_held_notes_end(new):
    old, match = subtractive(**SINE), bridge.load_patch("vowel-choir")
    plugin, deaf, held = new(old), new(old), [(0, DOWN, 45, 0, 1)]
    before = plugin.play(4800, held)
    plugin.set("follow", 1)
    exchange.offer_to_followers(match)
    wait_for(lambda: plugin.shown("synth") == "wavetable")
    assert patch_of(plugin.save(), "", match.name) == match
    after = plugin.perform(CHORD, 12_000, [(6000, UP, 45, 0, 0)])
    ended = deaf.play(16_800, [*held, (10_800, UP, 45, 0, 0)])
    ended[4800:] += rendered(match, CHORD, 12_000)
    assert residual_db(np.concatenate([before, after]), ended) < SAME_DB
    assert plugin.told[parameter_id("synth")] == 0.5
    assert (plugin.shown("follow"), deaf.shown("synth")) == ("on", "subtractive")

    exchange.offer_to_followers(bridge.load_patch("tine-piano"))
    wait_for(lambda: plugin.shown("synth") == "fm")
    assert new(plugin.save()).shown("follow") == "off"
    assert plugin.load(plugin.save()) and plugin.shown("follow") == "off"


def test_pedalboard_keeps_a_followed_match_when_it_resets_the_plugin(folder, data):
    program = """if True:
        import os, sys, time, pedalboard
        plugin = pedalboard.load_plugin(sys.argv[1])
        plugin._get_parameter("follow").raw_value = 1
        os.rename(sys.argv[2], sys.argv[3])
        while plugin._get_parameter("synth").raw_value != 1:
            plugin.raw_state, time.sleep(0.01)
        plugin([], 0.01, 48_000, reset=True)
        open(sys.argv[2], "wb").write(plugin.preset_data)
    """
    data.mkdir(parents=True)
    (file := data / "next").write_bytes(state_of(match := bridge.load_patch("tine-piano")))
    arguments = folder / "patchbridge.vst3", file, data / exchange.LATEST_MATCH
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, timeout=120)
    assert replace(read_vstpreset(file), name=match.name) == match


def test_follow_takes_no_match_from_before_it_was_opened(host, folder, data):
    exchange.offer_to_followers(bridge.load_patch("tine-piano"))
    plugin = hosts.Instance(host, folder / "patchbridge.vst3")
    plugin.set("follow", 1)
    plugin.stop_its_thread()
    assert plugin.shown("synth") == "subtractive"
    plugin.close()


def stereo(*parts):
    """Sounds, and pauses in seconds."""
    mono = [np.zeros(round(p * RATE)) if np.isscalar(p) else p.mono for p in parts]
    return (np.concatenate(mono)[:, None] * [1, 0.5]).astype(np.float32)


def captured(effect):
    effect.set("capture", 0)
    effect.set("capture", 1)
    wait_for(lambda: effect.shown("status") != "ready")
    return effect.shown("status")


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_capture_passes_audio_through_and_saves_the_last_phrase(new, data, hiss):
    effect, note = new(capture=True), pluck(57, 0.3, RATE)
    sound = stereo(31, pluck(40, 0.3, RATE), 0.9, note, 0.3, note, 2)
    sound += np.random.default_rng(0).uniform(-hiss, hiss, sound.shape).astype(np.float32)
    assert np.array_equal(effect.play(sound, block=999), sound)
    assert captured(effect) == "saved"
    (file,) = (data / "inbox").iterdir()
    saved, rate = soundfile.read(file, dtype="float32")
    start = np.flatnonzero((sound == saved[2000]).all(axis=1))[0] - 2000
    assert rate == RATE and np.array_equal(saved, sound[start : start + len(saved)])
    assert 32.17 <= start / RATE <= 32.2 and 0.9 < len(saved) / RATE < 1.1
    assert new(effect.save(), capture=True).shown("capture") == "off"


def test_capture_says_why_it_saved_nothing(new, data):
    effect = new(capture=True)
    effect.play(stereo(pluck(57, 0.3, RATE), 30.1) + np.float32(0.2))
    assert captured(effect) == "nothing heard"
    data.mkdir(parents=True)
    (data / "inbox").write_text("in the way")
    effect.play(stereo(pluck(57, 0.3, RATE)))
    assert captured(effect) == "cannot write"
    effect.play(1)
    assert effect.told[parameter_id("status")] == 1


def test_two_captures_at_once_are_both_kept(new, data):
    effects = [new(capture=True), new(capture=True)]
    for effect in effects:
        effect.play(stereo(pluck(57, 0.3, RATE)))
        effect.set("capture", 1)
    wait_for(lambda: all(effect.shown("status") == "saved" for effect in effects))
    inbox = exchange.Inbox()
    assert len({inbox.take(), inbox.take()} - {None}) == 2 and inbox.take() is None


def test_a_capture_becomes_the_instruments_sound_through_watch(new, tmp_path):
    effect, plugin = new(capture=True), new()
    plugin.set("follow", 1)
    effect.play(stereo(0.2, pluck(50, 0.3, RATE), 0.2))
    assert captured(effect) == "saved"
    (tmp_path / "out").mkdir()
    command = [*COMMAND, "watch", tmp_path / "out", "--evals", "0", "--json", "--export=vstpreset"]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE) as watch:
        try:
            wait_for(lambda: history.entries() or watch.poll() is not None, 600)
            entry = json.loads(watch.stdout.readline())
        finally:
            watch.send_signal(signal.SIGINT)
    match = bridge.load_patch(entry["patch"])
    assert round(entry["notes"][0]["pitch"]) == 50
    assert read_vstpreset(tmp_path / entry["exports"]["vstpreset"]) == match
    wait_for(lambda: patch_of(plugin.save(), "", match.name) == match)
    assert residual_db(plugin.perform(CHORD, 12_000), rendered(match, CHORD, 12_000)) < -70


def test_the_page_sends_a_patch_with_its_edits_to_the_instrument(new, tmp_path):
    plugin, client = new(), TestClient(create_app(tmp_path), base_url="http://127.0.0.1")
    plugin.set("follow", 1)
    plugin.play(64)
    client.post("/api/takes/starter-warm-pad/send", json={"params": {"macro_space": 0.5}})
    sent = bridge.load_patch("warm-pad").turned({"macro_space": 0.5})
    wait_for(lambda: patch_of(plugin.save(), "", sent.name) == sent)


def test_the_server_takes_a_capture_as_a_job(new, tmp_path):
    effect = new(capture=True)
    effect.play(stereo(pluck(50, 0.3, RATE)))
    assert captured(effect) == "saved"
    app = create_app(tmp_path / "out")
    with TestClient(app):
        (job,) = wait_for(app.state.studio.jobs.all)
        wait_for(lambda: job.progress, 600)
    assert job.state == "done" and job.clip.path.parent.name == "captures"
    assert [entry.clip for entry in history.entries()] == [job.clip.path]
