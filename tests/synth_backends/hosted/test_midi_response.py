"""What each hosted synth does with NAME.mid."""

import io
import json
from dataclasses import replace

import mido
import pytest

from bridge.library.midi import midi_of
from bridge.matching.curves import fit_curves
from bridge.matching.listening import Listener
from presets.export import export_patch
from presets.midi_file import bend_reach
from synth_backends.core.notes import Control, Note, Performance
from synth_backends.hosted.plugins.midi_response import measured_response
from synth_backends.registry import get_synth
from tests.bridge.live.signals import pitch_of

RATE = 44_100
HELD = Performance((Note(57, hold=0.7),), RATE * 3 // 4, RATE)
CURVES = (Control(0, "bend", 1.5), Control(0.3, "expression", 0.2), Control(0.3, "brightness", 0.5))


def sent(patch):
    """The first bend, as a share of the wheel, and the curves' controllers."""
    patch = replace(patch, performance=replace(HELD, controls=CURVES))
    messages = list(mido.MidiFile(file=io.BytesIO(midi_of(patch, None, is_heard=True))))
    wheel = next(m.pitch for m in messages if m.type == "pitchwheel")
    return wheel / 8192, {m.control for m in messages if m.type == "control_change"} & {11, 74}


@pytest.mark.parametrize(
    ("semitones", "level_power", "rest"), [(0, 0, 0), (3, 1, 0), (12, 0.5, 1), (24, 1, None)]
)
def test_a_stand_in_s_range_and_controllers_are_measured(semitones, level_power, rest):
    """`rest` is how far controller 74 opens the filter at 64, if it does anything."""
    synth = get_synth("subtractive")
    patch = synth.default_patch().turned({"cutoff_hz": 900.0})
    takes = {
        "bend": lambda value: value / 2 * semitones,
        "expression": lambda value: value**level_power,
        "brightness": lambda value: 0 if rest is None else (value + rest) / 2,
    }

    def play(performance):
        moved = tuple(replace(c, value=takes[c.kind](c.value)) for c in performance.controls)
        return synth.render(patch, replace(performance, controls=moved)).mono

    response = measured_response(play, 48)
    assert response.bend_range == (semitones or None)
    follows = [kind in response.follows for kind in takes]
    assert follows == [semitones > 0, level_power == 1, rest == 0]


def test_a_real_plugin_bends_as_far_as_the_file_says(amsynth):
    patch = amsynth.default_patch()
    response = amsynth.midi_response(patch)
    assert response.bend_range and sent(patch)[0] == pytest.approx(1.5 / response.bend_range)
    plain, bent = (amsynth.render(patch, replace(HELD, controls=c)) for c in ((), CURVES[:1]))
    assert pitch_of(bent.mono, RATE) - pitch_of(plain.mono, RATE) == pytest.approx(1.5, abs=0.05)


def test_dexed_gets_a_range_of_three_and_no_curve_that_it_ignores():
    synth = get_synth("dx7")
    patch = replace(synth.default_patch(), performance=HELD)
    assert sent(patch) == (0.5, set())
    swell = synth.render(patch, replace(HELD, controls=CURVES[1:2]))
    listener = Listener(synth, patch, swell)
    assert not any(c.kind == "expression" for c in fit_curves(listener, listener.fitted(HELD)))
    assert sent(get_synth("subtractive").default_patch()) == (0.75, {11, 74})


@pytest.mark.parametrize("semitones", [2, 12])
def test_vital_gets_its_preset_s_range(semitones):
    synth = get_synth("vital")
    patch = synth.default_patch()
    if semitones != 2:
        preset = json.loads(synth.encode(patch, "vital"))
        preset["settings"]["pitch_bend_range"] = semitones
        patch = replace(patch, data={"preset": preset})
    assert sent(patch) == (1.5 / semitones, set())


def test_an_export_to_vital_takes_the_file_s_range(tmp_path):
    wide = replace(HELD, controls=(Control(0, "bend", 2.4),))
    patch = replace(get_synth("subtractive").default_patch(), performance=wide)
    preset = json.loads(export_patch(patch, "vital", tmp_path).read_text())
    assert preset["settings"]["pitch_bend_range"] == bend_reach(wide) == 3
