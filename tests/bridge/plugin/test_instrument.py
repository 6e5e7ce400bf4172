"""The instrument plays in real hosts as `render` does."""

from dataclasses import replace

import numpy as np
import pytest

import bridge
from presets.formats.vstpreset import read_vstpreset
from presets.patch_file import starter_names
from presets.plugin_state import SYNTHS, patch_of, plugin_knobs
from synth_backends.core.notes import Control, Note
from synth_backends.registry import get_synth
from tests import plugin_host as hosts
from tests.bridge.plugin.sounds import CHORD, RATE, SAME_DB, SINE, WET, rendered, subtractive
from tests.command_line import pitch_of
from tests.plugin_host import BOUNCING, DOWN, ROLLING, UP, residual_db, turn


def largest_bend(audio):
    """The second difference: small for a low sine, and large for a click."""
    return np.abs(np.diff(audio[:, 0], 2)).max()


def test_pedalboard_plays_every_starter_as_render_does_and_saves_it_whole(folder, tmp_path):
    patches, notes = [*map(bridge.load_patch, starter_names())], hosts.line_of_notes()
    assert {patch.synth for patch in patches} == set(SYNTHS)
    presets = [bridge.export_patch(patch, "vstpreset", tmp_path) for patch in patches]
    jobs = [(preset, notes, 3 * RATE, RATE) for preset in presets]
    names, played = hosts.in_pedalboard(folder / "patchbridge.vst3", jobs, tmp_path)
    assert names == [knob.name for knob in plugin_knobs()]
    for patch, (audio, saved) in zip(patches, played, strict=True):
        assert residual_db(audio, rendered(patch, notes, 3 * RATE)) < SAME_DB
        assert replace(read_vstpreset(saved), name=patch.name) == patch


@pytest.mark.parametrize("name", SYNTHS)
def test_every_knob_reaches_the_voice(new, name):
    synth, rng, plugin = get_synth(name), np.random.default_rng(1), new()
    for frames, harmonics in ((8, 256), (3, 40), (1, 1), (0, 0)):
        params = synth.knobs.params(rng.uniform(0.1, 0.9, len(synth.knobs)))
        patch = replace(synth.default_patch(), params=params | {"amp_attack_s": 0.01})
        if frames and name == "wavetable":
            data = {
                "positions": np.linspace(0, 1, frames).tolist(),
                "phases": rng.uniform(-1, 1, harmonics).tolist(),
                "levels_db": rng.uniform(-60, -10, (frames, harmonics)).tolist(),
            }
            patch = replace(patch, data=data).turned({"scan_s": 0.1, "scan_start": 0.0})
        plugin.load(patch)
        plugin.activate(RATE)
        assert residual_db(plugin.perform(CHORD, 12_000), rendered(patch, CHORD, 12_000)) < -70


@pytest.mark.parametrize(
    ("rate", "block"),
    [(22_050, 1), (32_000, 33), (44_100, 8192), (64_000, 64), (88_200, 7), (192_000, 1000)],
)
def test_any_rate_and_block_size(new, rate, block):
    patch = subtractive(**WET, delay_time_s=0.05)
    audio = new(patch, rate).perform(CHORD, rate // 4, block=block)
    assert residual_db(audio, rendered(patch, CHORD, rate // 4, rate)) < SAME_DB


def test_an_odd_rate_plays_in_tune_and_an_impossible_one_is_refused(new):
    audio = new(subtractive(), 96_001).perform([Note(57)], 24_000)
    assert pitch_of(audio[:, 0], 96_001) == pytest.approx(57, abs=0.05)
    assert new(rate=0).latency == -1


def test_wheels_pedal_pressure_and_tuning_act_as_in_render(new):
    patch = subtractive(route4_amount=0.8)
    plugin, notes = new(patch), [*CHORD, Note(70.25, 100, 0.1, 0.02)]
    plugin.set("bend_range", 7 / 127)
    moves = [
        (0.02, 129, 12_288 / 16_383, "bend", 3.5),
        (0.04, 1, 100 / 127, "mod_wheel", 100 / 127),
        (0.06, 128, 90 / 127, "aftertouch", 90 / 127),
        (0.08, 74, 32 / 127, "brightness", -0.5),
        (0.09, 64, 1, "sustain", 1),
        (0.11, 11, 0.5, "expression", 0.25),
        (0.26, 64, 0, "sustain", 0),
    ]
    steps = [plugin.controller(round(at * RATE), cc, value) for at, cc, value, _, _ in moves]
    steps.append((round(0.22 * RATE), hosts.PRESS, 48, 0, 0.25))
    controls = [Control(at, kind, value) for at, _, _, kind, value in moves]
    wanted = rendered(patch, notes, 20_000, controls=[*controls, Control(0.22, "aftertouch", 0.25)])
    assert residual_db(plugin.perform(notes, 20_000, steps), wanted) < SAME_DB


def test_no_note_sticks(new):
    plugin = new(subtractive(amp_release_s=0.01))
    steps = [(10, DOWN, 60, 0, 1), (10, UP, 60, 0, 0), (20, DOWN, 62, 0, 1), (30, DOWN, 62, 0, 0)]
    assert np.abs(plugin.play(4800, steps)[-100:]).max() < 1e-6
    held = [plugin.controller(0, 64, 1), (0, DOWN, 60, 0, 1), plugin.controller(1000, 123, 0)]
    audio = plugin.play(4800, held)
    assert np.abs(audio[-100:]).max() < 1e-6 < 0.1 < np.abs(audio).max()


def test_automation_glides_as_live_play_does(new):
    patch, knobs = subtractive(), plugin_knobs()
    stream = get_synth(patch.synth).open_stream(patch, RATE)
    stream.note_on(48, 127)
    steps, blocks = [(0, DOWN, 48, 0, 1)], []
    turns = [("cutoff_hz", 300.0), ("filter_mode", "highpass"), ("macro_space", 0.8)]
    for n, (name, value) in enumerate(turns, 1):
        blocks.append(stream.process(3001))
        stream.set_knob(name, value)
        steps.append(turn(3001 * n, name, knobs[name].position(value)))
    wanted = np.concatenate([*blocks, stream.process(3001)])
    assert residual_db(new(patch).play(len(wanted), steps), wanted) < SAME_DB


def test_the_synth_changes_under_a_held_note_without_a_click(new):
    audio = new(subtractive(**SINE)).play(9600, [(0, DOWN, 45, 0, 1), turn(4800, "synth", 1)])
    assert largest_bend(audio) < 1e-3
    assert residual_db(audio, new(subtractive(**SINE)).play(9600, [(0, DOWN, 45, 0, 1)])) > -30


def test_the_hosts_tempo_overrides_the_patchs_but_is_not_saved(new):
    patch = subtractive(delay_mix=0.5, delay_sync="1/32", lfo_sync="1/16", lfo_amp_db=6.0)
    plugin = new(patch)
    wanted = rendered(patch.turned({"tempo_bpm": 171.0}), CHORD, 15_000)
    assert residual_db(plugin.perform(CHORD, 15_000, tempo=171), wanted) < SAME_DB
    assert patch_of(plugin.save(), "", patch.name) == patch


def test_it_bounces_the_same_twice_whatever_came_before(new):
    patch = subtractive(**WET, noise=0.3)
    plugin, bounces = new(patch), []
    for idle in (100, 1234):
        plugin.perform(CHORD, 11_000 + idle)
        plugin.play(idle, transport=BOUNCING, at=-idle)
        bounces.append(plugin.perform(CHORD, 24_000, transport=BOUNCING))
    assert np.array_equal(*bounces)
    assert residual_db(bounces[0], rendered(patch, CHORD, 24_000)) < SAME_DB


@pytest.mark.parametrize("is_held", [False, True])
def test_pressing_play_fades_a_tail_and_spares_a_held_key(new, is_held):
    plugin = new(subtractive(**SINE, amp_release_s=10.0))
    before = plugin.play(4850, [(0, DOWN, 45, 0, 1), *[(2400, UP, 45, 0, 0)] * (not is_held)])
    after = plugin.play(2400, transport=ROLLING, block=64)
    assert largest_bend(np.concatenate([before, after])) < 1e-3
    assert after[1000:].any() == is_held


def test_it_sleeps_in_silence_but_not_before_a_late_echo(new):
    patch = subtractive(delay_mix=0.5, delay_time_s=2.0, delay_feedback=0.0, amp_release_s=0.01)
    plugin, note = new(patch), [Note(60, 100, 0, 0.05)]
    audio = plugin.perform(note, 6 * RATE)
    assert residual_db(audio, rendered(patch, note, 6 * RATE)) < SAME_DB
    assert not plugin.play(2560).any() and plugin.silent_blocks == 10
    assert np.abs(plugin.perform(note, 2560)).max() > 0.1 and plugin.silent_blocks == 0


def test_eight_instances_do_not_affect_each_other(new):
    patches = [*map(bridge.load_patch, starter_names()), subtractive(**WET), subtractive(noise=1.0)]
    plugins, steps = [*map(new, patches[-8:])], [*hosts.steps_of(CHORD, RATE)]
    blocks = [
        [p.play(500, [(s[0] - at, *s[1:]) for s in steps if 0 <= s[0] - at < 500]) for p in plugins]
        for at in range(0, 12_000, 500)
    ]
    for patch, audio in zip(patches[-8:], np.concatenate(blocks, axis=1), strict=True):
        assert np.array_equal(audio, new(patch).perform(CHORD, 12_000))


def test_the_audio_thread_never_allocates_locks_or_touches_a_file_and_nothing_leaks(
    folder, tmp_path
):
    found = hosts.stressed(folder, tmp_path, 6)
    assert found == dict.fromkeys(("forbidden calls", "bytes", "threads", "files", "libraries"), 0)
    assert [*(tmp_path / "data" / "inbox").iterdir()]


def test_parameters_are_grouped_automatable_and_in_real_units(new):
    plugin = new()
    listed = plugin.parameters()
    assert [group for _, _, group in listed.values()][:6] == ["macros"] * 5 + ["patch"]
    assert (listed["cutoff_hz"][2], listed["reverb_mix"][2]) == ("filter", "reverb")
    assert len({number for number, _, _ in listed.values()}) == len(listed)
    for knob in plugin_knobs():
        assert listed[knob.name][1] & 1
        for position in (0, 0.3, 1):
            shown, value = plugin.shown(knob.name, position), knob.value(position)
            if knob.choices:
                assert shown == value
            else:
                number, _, unit = shown.partition(" ")
                assert (float(number), unit) == (pytest.approx(value, 1e-3, 1e-5), knob.unit)
            assert plugin.shown(knob.name, plugin.parsed(knob.name, shown)) == shown
    for name, typed, shown in (
        ("cutoff_hz", "2,5 kHz", "2500 Hz"),
        ("amp_attack_s", "40ms", "0.04 s"),
        ("level_db", "-900", "-60 dB"),
        ("filter_mode", "HighPass", "highpass"),
    ):
        assert plugin.shown(name, plugin.parsed(name, typed)) == shown
    assert plugin.parsed("cutoff_hz", "loud") == plugin.parsed("filter_mode", "low") == -1
