"""The instrument's state, as a DAW saves and loads it."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

import bridge
from presets.plugin_state import number_of, parameter_id, patch_of, plugin_knobs, state_of
from synth_backends.core.notes import Performance
from tests.bridge.plugin.sounds import CHORD, RATE, SAME_DB, rendered, subtractive
from tests.plugin_host import residual_db


def resealed(state, body, version=1):
    return state[:4] + struct.pack("<3I", version, len(body), zlib.crc32(body)) + body


def with_setting(state, name, number):
    count = struct.pack("<I", struct.unpack_from("<I", state, 16)[0] + 1)
    return resealed(state, count + struct.pack("<Id", parameter_id(name), number) + state[20:])


def test_a_knob_turned_in_the_daw_comes_back_in_the_patch(new):
    patch = replace(bridge.load_patch("vowel-choir"), performance=Performance((*CHORD,), 99, RATE))
    plugin = new(patch)
    plugin.set("cutoff_hz", 0.5)
    plugin.set("resonance", np.float32(plugin.get("resonance")))
    back = patch_of(new(plugin.save()).save(), "", patch.name)
    assert back.params["cutoff_hz"] == pytest.approx(632.4555)
    assert back.turned({"cutoff_hz": patch.params["cutoff_hz"]}) == patch


def test_a_damaged_state_is_refused_and_the_sound_stays(new):
    patch, other = bridge.load_patch("tine-piano"), state_of(bridge.load_patch("vowel-choir"))
    plugin = new(patch)
    before = plugin.save()
    for state in (
        b"",
        other[:-1],
        other[:100] + bytes([other[100] ^ 1]) + other[101:],
        resealed(other, other[16:], version=2),
        resealed(other, other[16:2000]),
        *(with_setting(other, "cutoff_hz", number) for number in (np.nan, 1e9)),
        with_setting(other, "filter_mode", 0.5),
        with_setting(other, "follow", 1),
    ):
        assert not plugin.load(state)
    assert plugin.save() == before
    assert residual_db(plugin.perform(CHORD, 9600), rendered(patch, CHORD, 9600)) < SAME_DB


def test_a_later_releases_knob_is_kept(new):
    setting = struct.pack("<Id", parameter_id("later"), 0.25)
    assert setting in new(with_setting(state_of(subtractive()), "later", 0.25)).save()


def test_a_new_instance_holds_every_default(new):
    state = new().save()
    for knob in plugin_knobs():
        setting = struct.pack("<Id", parameter_id(knob.name), number_of(knob, knob.default))
        assert (setting in state) == (knob.name != "follow")
