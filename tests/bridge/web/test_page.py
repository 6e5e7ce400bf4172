"""The page in Chromium and Firefox, against one `patchbridge serve` that has one match at first."""

import json
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from bridge.index.building import update_index
from bridge.library import history
from bridge.library.exchange import LATEST_MATCH
from bridge.plugin import manifest
from presets.export import export_patch
from presets.formats.vstpreset import read_vstpreset
from presets.learned_map import learned_path
from presets.midi_file import midi_bytes
from presets.patch_file import load_patch, save_patch
from presets.plugin_state import patch_of
from synth_backends.core.audio import Audio
from synth_backends.core.notes import Note, Performance
from synth_backends.core.storage import data_folder
from synth_backends.registry import choose_synth, get_synth
from tests.bridge.web.browser import (
    RATE,
    chromium,
    drop,
    encoded,
    eventually,
    firefox,
    listen,
    open_page,
    serving,
    until,
)
from tests.bridge.web.libraries import add_copies, match_with_two_readings, saw_clip
from tests.command_line import pitch_of, pluck, saved
from tests.plugin_builds import gremlin_vst3
from tests.typed_values import NOT_VALUES, TYPED

expect.set_options(timeout=120_000)

# No machine that runs the tests has a MIDI keyboard, so the browser's list of ports is supplied.
MIDI_PORT = """
window.port = { name: "Test keys", state: "connected" };
navigator.requestMIDIAccess = async () => ({ inputs: new Map([["1", port]]) });
"""


NARROWEST = 1024, 650
MACROS = ("Brightness", "Attack", "Length", "Movement", "Space")
PIXELS = "(canvas) => canvas.toDataURL()"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """The data folder, which the tests share with the server."""
    with pytest.MonkeyPatch.context() as patcher:
        patcher.setenv("PATCHBRIDGE_DATA", str(folder := tmp_path_factory.mktemp("served")))
        yield folder


@pytest.fixture(scope="module")
def address(data):
    with serving(data, VST3_PATH=str(data / "vst3")) as address:
        yield address


@pytest.fixture(scope="module")
def entry(data, address, tmp_path_factory):
    return match_with_two_readings(*saw_clip(tmp_path_factory.mktemp("clips") / "saw.wav"), data)


@pytest.fixture
def clip(entry):
    return entry.clip


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser, address):
    return open_page(browser, address, NARROWEST, MIDI_PORT, reduced_motion="reduce")


@pytest.fixture
def page(tab, address, data):
    """With nothing open, and no knob turned."""
    tab.evaluate("import('./session.js').then((session) => session.close())")
    tab.evaluate("audition.checked = false")  # no note sounds that a test did not ask for
    shutil.rmtree(data / "turned", ignore_errors=True)
    yield tab
    faults, tab.faults[:] = list(tab.faults), []
    tab.keyboard.press("Escape")
    assert faults == []


@pytest.fixture
def match(page, entry):
    """The page, with the one match open."""
    page.locator(f"#matches [data-key='{entry.id}']").press("Enter")
    expect(page.locator("#error")).not_to_be_empty()
    return page


def slider(page, name):
    return page.locator(f"[role=slider][aria-label='{name}']:visible")


def value(page, knob):
    return page.evaluate("async (knob) => (await import('./state.js')).valueOf(knob)", knob)


def show(page, view):
    page.locator(f"#tab-{view.lower()}").press("Enter")


def type_into(knob, text):
    knob.press("Enter")
    knob.page.keyboard.insert_text(text)
    knob.page.keyboard.press("Enter")


def pull(control, right, up, *, let_go=True):
    """Drag it. Returns how far to the right it went."""
    control.focus()
    box, mouse = control.bounding_box(), control.page.mouse
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + right, y - up, steps=2)
    if let_go:
        mouse.up()
    return control.bounding_box()["x"] - box["x"]


def open_starter(page, name):
    page.locator("#starters").get_by_text(name).click()
    expect(page).to_have_url(re.compile(name))


def sounds_at(page, pitch):
    eventually(lambda: abs(pitch_of(listen(page), RATE) - pitch) < 0.2, 30)


@contextmanager
def a_new_sound(page):
    """However short it is."""
    until(page, "level(16384) < 1e-5")
    page.evaluate(
        """() => {
          const look = () => (window.rang = level(16384) > 0.01) || setTimeout(look, 50);
          look();
        }"""
    )
    yield
    until(page, "rang")


def send_midi(page, *messages):
    page.evaluate("(all) => all.forEach((data) => port.onmidimessage({ data }))", messages)


def connect_midi(page):
    page.get_by_role("button", name="MIDI", exact=True).last.press("Enter")
    expect(page.locator("#midi-inputs")).to_have_text("Test keys")


def serious_faults(page, within="html"):
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT)
    found = page.evaluate("(part) => axe.run(part, { resultTypes: ['violations'] })", within)
    assert found["passes"]
    return [
        (rule["id"], [node["target"] for node in rule["nodes"]])
        for rule in found["violations"]
        if rule["impact"] in ("serious", "critical")
    ]


def start_search(page, clip, synth="subtractive", name=None):
    page.locator("#synth").select_option(synth)
    page.locator("#seconds").select_option("300")
    drop(page, clip, name=name)
    expect(page.locator("#about")).to_contain_text("best so far")


def keep(page):
    page.get_by_role("button", name="Stop and keep").click()
    expect(page).to_have_url(re.compile("#take="))
    expect(page.locator("#longer")).to_be_visible()


def hush(page):
    if page.locator("#play").get_attribute("aria-label") == "Stop":
        page.locator("#play").click()
    page.keyboard.press("Escape")
    until(page, "level(16384) < 1e-5")


def downloaded(page, title, folder):
    page.locator("#export").press("Enter")
    with page.expect_download() as download:
        page.locator(f"#formats button:has(span:text-is('{title}'))").press("Enter")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def brightness(samples):
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    return spectrum[len(samples) * 1500 // RATE :].sum() / spectrum.sum()


def what_scrolls(page):
    return page.locator("html, main, #top, #stage, #play-view, #play-view .panel").evaluate_all(
        """(all) => all.filter((e) => e.scrollHeight > e.clientHeight + 1 ||
                                      e.scrollWidth > e.clientWidth + 1).map((e) => e.id)"""
    )


# From a clip to a preset


def test_drop_watch_play_turn_and_download(page, clip, tmp_path):
    start_search(page, clip, name=f"{MARKUP} #1.wav")
    expect(page.locator("#queue")).to_contain_text(f"{MARKUP} #1.wav")
    expect(page.locator("#meaning")).to_contain_text("tried")
    expect(page.locator("#verdict")).to_have_text(re.compile("(close|Close|Similar) so far"))
    expect(page.locator("#figure")).to_be_hidden()
    sounds_at(page, 57)
    page.reload()
    expect(page.locator("#about")).to_contain_text("best so far")
    keep(page)
    expect(page.locator("#lane button")).to_have_text("A3")
    expect(page.locator("#figure")).to_have_text(re.compile(r"^[0-5]\.\d dB apart"))

    page.get_by_role("toolbar").get_by_label("E4", exact=True).hover(position={"x": 12, "y": 70})
    page.mouse.down()
    sounds_at(page, 64)
    page.mouse.up()
    until(page, "level(16384) < 1e-5")

    show(page, "Edit")
    page.keyboard.down("h")
    before = listen(page)
    assert pitch_of(before, RATE) == pytest.approx(57, abs=0.2)
    cutoff, matched = slider(page, "cutoff"), value(page, "cutoff_hz")
    slider(page, "level").press("PageDown")
    until(page, f"level(8192) < {0.6 * np.abs(before).max()}")
    pull(cutoff, 0, -100)
    page.keyboard.up("h")
    assert value(page, "cutoff_hz") < matched
    page.keyboard.press("Control+z")
    assert value(page, "cutoff_hz") == matched
    type_into(cutoff, "0.3k")
    expect(cutoff).to_have_attribute("aria-valuetext", "300 Hz")

    patch = load_patch(downloaded(page, "Patch", tmp_path))
    assert patch.params["cutoff_hz"] == 300
    audio = get_synth(patch.synth).render(patch, replace(patch.performance, rate=RATE))
    assert brightness(audio.mono[4000:12_192]) < brightness(before)


def test_firefox_goes_from_a_drop_to_an_export(address, clip, tmp_path):
    with firefox(tmp_path) as driver:

        def find(selector):
            return driver.find_element("css selector", selector)

        driver.set_window_rect(width=1366, height=740)
        driver.navigate(address)
        find("#synth option[value=subtractive]").click()
        find("#seconds option[value='300']").click()
        driver.execute_script(
            """const dataTransfer = new DataTransfer();
            const bytes = Uint8Array.from(atob(arguments[0]), (c) => c.charCodeAt(0));
            dataTransfer.items.add(new File([bytes], "fox.wav"));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));""",
            [encoded(clip)],
            sandbox=None,
        )
        eventually(lambda: "best so far" in find("#about").text)
        find("#keep").click()
        eventually(find("#longer").is_displayed)
        find("[role=slider][aria-label=Brightness]").send_keys("\ue010")  # End
        find("#export").click()
        find("#formats [data-key=vstpreset]").click()
        preset = tmp_path / "fox.vstpreset"
        eventually(lambda: preset.exists() and preset.stat().st_size)
        assert find("#problem-text").text == ""
    patch = read_vstpreset(preset)
    assert (patch.params["macro_brightness"], round(patch.performance.notes[0].pitch)) == (1, 57)


def test_clip_and_match_are_equally_loud_and_locked_knobs_stay(match):
    page = match
    show(page, "Edit")
    slider(page, "level").press("PageDown")
    until(page, "Number(document.querySelector('#error').textContent) > 4")
    width = slider(page, "pulse width").first
    width.press("Home")
    page.get_by_role("button", name="Lock pulse width", exact=True).press("Enter")
    show(page, "Play")
    hush(page)
    powers = []
    for side in ("clip", "match"):
        page.keyboard.press("b")
        expect(page.locator(f"#hear-{side}")).to_have_attribute("aria-pressed", "true")
        until(page, "level() < 1e-5")
        powers.append(10 * np.log10(np.mean(listen(page, 16_384) ** 2)))
    assert powers[0] == pytest.approx(powers[1], abs=2)

    before = page.url
    page.evaluate("document.querySelector('#seconds').value = 300")
    page.get_by_role("button", name="Search the rest").click()
    expect(page.locator("#about")).to_contain_text("best so far")
    keep(page)
    show(page, "Edit")
    expect(width).to_have_attribute("aria-valuenow", "0.03")
    page.locator("#undo").click()
    expect(page).to_have_url(before)


def test_a_part_of_a_long_file_with_a_corrected_note(page, tmp_path):
    song = np.zeros(70 * 8000)
    song[8000:12_800], song[520_000:524_800] = (pluck(p, rate=8000).mono for p in (50, 62))
    page.locator("#synth").select_option("dx7")
    page.locator("#seconds").select_option("300")
    page.locator("#file").set_input_files(saved(tmp_path / "song.wav", Audio.from_mono(song, 8000)))
    expect(page.locator("#remarks")).to_contain_text("longer than 60 s")
    expect(page.locator("#lane button")).to_have_text("D3")
    box = page.locator("#waveform").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 64.8 / 70, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 65.8 / 70, box["y"] + 30, steps=3)
    page.mouse.up()
    expect(page.locator("#lane button")).to_have_text("D4")
    page.locator("#lane button").press("Shift+ArrowDown")
    assert serious_faults(page, "#stage") == []
    page.locator("#match").click()
    keep(page)
    expect(page.locator("#about")).to_contain_text("D3")
    (note,) = load_patch(downloaded(page, "Patch", tmp_path)).performance.notes
    assert note.start == pytest.approx(0.2, abs=0.12)
    assert get_synth("dx7").read_presets(downloaded(page, "DX7 bank", tmp_path))
    page.get_by_role("button", name="Send to DAW").click()
    expect(page.locator("#notice")).to_contain_text("does not play dx7")


def test_a_bad_file_and_a_failed_job_are_named_and_the_page_goes_on(page, tmp_path):
    for name, cause in {"<b>.wav": "is not an audio", "a.patch.json": "is not a patch"}.items():
        (tmp_path / name).write_text("neither")
        drop(page, tmp_path / name)
        expect(page.get_by_role("alert")).to_have_text(re.compile(f"^{name}: {cause}"))
    gap = Audio.from_mono(np.pad(pluck(seconds=0.3).mono, (0, 44_100)), 44_100)
    start_search(page, saved(tmp_path / "gap.wav", gap))
    expect(page.get_by_role("alert")).to_be_hidden()
    page.locator("#cancel").click()
    page.get_by_label("From, in seconds").fill("0.5")
    page.locator("#match").click()
    expect(page.locator("#queue")).to_contain_text("failed")
    expect(page.get_by_role("alert")).to_contain_text("gap.wav: the selected part is silent")
    page.get_by_role("button", name="Dismiss gap.wav").click()
    expect(page.locator("#queue-section")).to_be_hidden()


# The instrument


def test_all_that_is_played_is_on_one_screen(match):
    page, parts = match, ("#clip-picture", "#match-picture", "#keys", "#export", "#meter")
    page.evaluate("document.documentElement.style.fontFamily = 'DejaVu Sans'")  # a wide one
    for width, height in ((1920, 1080), (1366, 650), NARROWEST):
        page.set_viewport_size({"width": width, "height": height})
        named = (*MACROS, "Master volume", "Pitch bend", "Mod wheel")
        wanted = ", ".join([*parts, *(f"[role=slider][aria-label='{name}']" for name in named)])
        boxes = page.locator(wanted).evaluate_all(
            "(all) => all.map((e) => e.getBoundingClientRect().toJSON())"
        )
        assert len(boxes) == len(parts) + len(named)
        assert all(0 <= box["top"] < box["bottom"] <= height for box in boxes)
        assert all(0 <= box["left"] < box["right"] <= width for box in boxes)
        assert what_scrolls(page) == []
    page.evaluate("document.documentElement.style.fontFamily = ''")
    assert serious_faults(page) == []
    for button, part in (("#export", "#exports"), ("[popovertarget=help]", "#help")):
        page.locator(button).press("Enter")
        assert serious_faults(page, part) == []
        page.keyboard.press("Escape")


def test_wheels_macros_and_the_volume_reach_the_sound_and_the_meter(match):
    page = match
    slider(page, "Pitch bend").focus()
    page.keyboard.down("h")
    page.keyboard.down("ArrowUp")
    sounds_at(page, 59)
    page.keyboard.up("ArrowUp")
    sounds_at(page, 57)
    pull(slider(page, "Pitch bend"), 0, -80, let_go=False)
    sounds_at(page, 55)
    page.mouse.up()
    sounds_at(page, 57)

    plain = listen(page)
    pull(slider(page, "Brightness"), 0, -90)
    expect(slider(page, "Brightness")).to_have_attribute("aria-valuetext", "-100%")
    eventually(lambda: brightness(listen(page)) < 0.5 * brightness(plain))
    slider(page, "Brightness").press("Delete")

    def pitch_swing():
        """The least of two, as a late block looks like one."""
        stretches = (listen(page).reshape(4, -1) for _ in range(2))
        return min(np.ptp([pitch_of(part, RATE) for part in parts]) for parts in stretches)

    eventually(lambda: pitch_swing() < 0.2)
    slider(page, "Mod wheel").press("End")
    eventually(lambda: pitch_swing() > 0.4)
    slider(page, "Mod wheel").press("Home")

    type_into(slider(page, "Master volume"), "-20")
    peak = np.abs(plain).max() / 10
    until(page, f"Math.abs(level(8192) / {peak} - 1) < 0.25")
    until(page, f"Math.abs(meter.ariaValueNow - {20 * np.log10(peak)}) < 2.5")
    slider(page, "Master volume").press("Delete")
    page.keyboard.up("h")


def test_points_of_the_pictures_turn_their_knobs(page):
    open_starter(page, "round-bass")
    show(page, "Edit")
    moves = {
        "Amp envelope, peak": (30, 0, {"amp_attack_s": 1}),
        "Amp envelope, sustain corner": (-20, -25, {"amp_decay_s": -1, "amp_sustain": -1}),
        "Amp envelope, end": (20, 0, {"amp_release_s": 1}),
        "Filter curve, corner": (30, 10, {"cutoff_hz": 1, "resonance": 1}),
        "Filter curve, top of the sweep": (-20, 0, {"filter_env_octaves": -1}),
    }
    for name, (right, up, ways) in moves.items():
        point, before = slider(page, name), {knob: value(page, knob) for knob in ways}
        assert pull(point, right, up) == pytest.approx(right, abs=1.5)
        assert {knob: np.sign(value(page, knob) - before[knob]) for knob in ways} == ways
    page.keyboard.press("Control+z")
    assert value(page, "filter_env_octaves") == before["filter_env_octaves"]
    cutoff = value(page, "cutoff_hz")
    show(page, "Play")
    page.evaluate("audition.checked = true")
    with a_new_sound(page):
        slider(page, "Filter curve, corner").press("ArrowLeft")
    show(page, "Edit")
    assert value(page, "cutoff_hz") < cutoff


@pytest.mark.parametrize("mode", ["lowpass", "bandpass", "highpass"])
def test_the_filters_curve_is_what_the_synth_does(tab, mode):
    synth, harmonics = get_synth("subtractive"), np.array([1, 3, 6, 9, 14, 30])

    def levels_db(**knobs):
        still = {"key_track": 0, "filter_velocity_octaves": 0} | knobs
        played = Performance((Note(45, hold=2),), 2 * RATE, RATE)
        sound = synth.render(synth.default_patch().turned(still), played).mono[RATE:]
        return 20 * np.log10(np.abs(np.fft.rfft(sound))[110 * harmonics])

    settings = {"cutoff": 900, "q": 0.5 * 40**0.6, "mode": mode, "slope": 17}
    drawn = tab.evaluate(
        """async ([all, settings]) => {
          const { filterGain } = await import("./pictures/spectrum.js");
          return all.map((hz) => filterGain(hz, settings));
        }""",
        [(110 * harmonics).tolist(), settings],
    )
    heard = levels_db(cutoff_hz=900, resonance=0.6, filter_mode=mode, slope=17)
    assert heard - levels_db(cutoff_hz=20_000) == pytest.approx(drawn, abs=0.3)


def test_the_wavetable_and_the_lfo_are_drawn_and_what_is_off_is_folded_away(page):
    def pixels(name):
        return page.locator(f'canvas[aria-label="{name}"]').evaluate(PIXELS)

    open_starter(page, "vowel-choir")
    with page.expect_response("**/cycles") as answer:
        show(page, "Edit")
    assert len(answer.value.json()["cycles"]) == 16
    path = ["Source", "Filter", "Amp", "Modulation", "Effects", "Voice"]
    expect(page.locator("#rack h2")).to_have_text(path)
    expect(slider(page, "Wavetable, first frame played")).to_be_visible()
    for picture, knob in (
        ("The wavetable's frames", "scan start"),
        ("The shape of LFO", "lfo shape"),
    ):
        before = pixels(picture)
        slider(page, knob).press("End")
        eventually(lambda picture=picture, before=before: pixels(picture) != before)

    expect(slider(page, "phaser rate")).to_be_hidden()
    page.get_by_role("button", name="Switch on Phaser").press("Enter")
    expect(slider(page, "phaser mix")).to_be_focused()
    assert value(page, "phaser_mix") > 0
    assert serious_faults(page, "#edit-view") == []
    page.get_by_role("button", name="Phaser on").press("Enter")
    expect(slider(page, "phaser rate")).to_be_hidden()
    assert value(page, "phaser_mix") == 0


@pytest.mark.parametrize("name", ["fm", "plugin"])
def test_every_knob_of_a_table_is_a_labelled_slider_that_can_be_found(page, name, tmp_path):
    synth = choose_synth(str(gremlin_vst3()) if name == "plugin" else name)
    save_patch(replace(synth.default_patch(), name=name), tmp_path / "a.patch.json")
    drop(page, tmp_path / "a.patch.json")
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("#macros").get_by_role("slider")).to_have_count(5)
    show(page, "Edit")
    page.evaluate(
        "document.querySelectorAll('#rack .chips button:not([hidden])').forEach((b) => b.click())"
    )
    sliders = page.locator("#rack [data-knob] [role=slider]:visible").evaluate_all(
        """(all) => all.map((e) =>
          [e.parentNode.dataset.knob, e.ariaLabel, e.ariaValueText, e.tabIndex])"""
    )
    knobs = [knob for knob in synth.knobs if knob.group != "macros"]
    assert {knob for knob, *_ in sliders} == {knob.name for knob in knobs}
    assert len({label for _, label, text, stop in sliders if label and text and not stop}) == len(
        knobs
    )
    page.keyboard.press("/")
    page.keyboard.insert_text("level_db")
    expect(page.locator("#rack [role=slider]:visible")).to_have_count(1)
    page.get_by_label("Find a knob").fill("")


def test_a_bare_number_takes_the_unit_on_show(page):
    open_starter(page, "round-bass")
    show(page, "Edit")
    release, cutoff = slider(page, "amp release"), slider(page, "cutoff")
    steps = [(release, "300", "300 ms"), (release, "2s", "2 s"), (release, "3", "3 s")]
    steps += [(cutoff, "1.2k", "1.2 kHz"), (cutoff, "2", "2 kHz"), (cutoff, "800", "800 Hz")]
    for knob, typed, shown in (*steps, (cutoff, "30 ms", "800 Hz")):
        type_into(knob, typed)
        expect(knob).to_have_attribute("aria-valuetext", shown)
    expect(page.get_by_role("alert")).to_contain_text("cutoff goes from 20 Hz to 20 kHz")
    parsed = page.evaluate(
        """async (all) => {
          const { parseValue } = await import("./music.js");
          const { knobNamed: knob } = await import("./state.js");
          return all.map(([name, text]) => parseValue(knob(name), text, knob(name).default));
        }""",
        [*TYPED, *NOT_VALUES],
    )
    assert parsed == [number for *_, number in TYPED] + [None] * len(NOT_VALUES)


def test_midi_learn_pressure_and_mpe(match):
    page = match
    connect_midi(page)
    page.get_by_label("Pressure adds").select_option("pitch")
    page.keyboard.press("Escape")
    send_midi(page, [0x90, 57, 110])
    expect(page.locator("#keys [aria-pressed=true]")).to_have_count(1)
    sounds_at(page, 57)
    send_midi(page, [0xD0, 127])
    eventually(lambda: pitch_of(listen(page), RATE) > 58)
    send_midi(page, [0xD0, 0], [0x80, 57, 0])

    zone = ([0xB0, 101, 0], [0xB0, 100, 6], [0xB0, 6, 15])
    send_midi(page, *zone, [0x91, 57, 110], [0xE2, 0, 127])  # another finger's bend
    sounds_at(page, 57)
    send_midi(page, [0xE1, 0, 72])
    sounds_at(page, 63)
    send_midi(page, [0xE1, 0, 64])

    plain = brightness(listen(page))
    slider(page, "Brightness").press("m")
    expect(page.locator("#notice")).to_contain_text("Move a controller for Brightness")
    send_midi(page, [0xB0, 1, 0], [0xB0, 21, 64])
    expect(page.locator("[data-knob=macro_brightness]")).to_contain_text("CC 21")
    assert "macro_brightness = { cc = 21 }" in learned_path().read_text()
    send_midi(page, [0xB0, 21, 0])
    expect(slider(page, "Brightness")).to_have_attribute("aria-valuetext", "-100%")
    eventually(lambda: brightness(listen(page)) < 0.5 * plain)
    send_midi(page, [0x81, 57, 0])
    slider(page, "Brightness").click(button="right")
    page.get_by_role("button", name="Forget CC 21").click()
    eventually(lambda: not learned_path().exists())
    until(page, "level(16384) < 1e-5")


def test_tab_reaches_every_control_and_the_keyboard_alone_plays(match):
    page = match
    page.evaluate(
        """() => {
          window.reached = new Set();
          addEventListener("focusin", ({ target }) => reached.add(target));
        }"""
    )
    page.get_by_role("button", name="Skip the library").press("Enter")
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("!!document.activeElement.closest('#volume')"):
            break
    missed = page.evaluate(
        """[...document.querySelectorAll("main :is(button, input, select, [role=slider])")]
          .filter((e) => e.checkVisibility() && !e.disabled && !reached.has(e))
          .filter((e) => !e.closest("#keys, #tabs, .title")).map((e) => e.outerHTML)"""
    )
    assert missed == []
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("ArrowRight")
    page.keyboard.down("Enter")
    sounds_at(page, 49)
    page.keyboard.up("Enter")
    page.get_by_role("tab", name="Play").press("ArrowRight")
    expect(page.locator("#edit-view")).to_be_visible()


# Exploring


def test_variations_and_the_morph_leave_the_match_as_it_was(match, entry, tmp_path):
    page, tiles = match, match.locator("button.tile:not(.own)")
    page.get_by_role("button", name="More like this").click()
    expect(tiles).to_have_count(8)
    assert len(set(tiles.all_inner_texts())) == 8
    with a_new_sound(page):
        tiles.last.click()
    expect(page.locator("#about")).to_contain_text("variation, not saved")
    assert serious_faults(page, "#explore-view") == []
    name = page.locator("#name").inner_text()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#matches .row").first).to_contain_text(name)
    page.locator("button.tile.own").click()
    expect(page).to_have_url(re.compile(entry.id))
    expect(page.locator("#about")).not_to_contain_text("edited")

    page.get_by_label("Morph towards").select_option(label="round-bass")
    page.get_by_role("slider", name="Morph").fill("50")
    expect(page.locator("#name")).to_have_text("saw (50% Round Bass)")
    ends = [load_patch(end).number("cutoff_hz") for end in (entry.patch, "round-bass")]
    half = load_patch(downloaded(page, "Patch", tmp_path))
    assert half.number("cutoff_hz") == pytest.approx(np.sqrt(np.prod(ends)), rel=1e-4)
    page.get_by_role("slider", name="Morph").press("Home")
    expect(page).to_have_url(re.compile(entry.id))


def test_both_readings_are_offered_in_words(match, tmp_path):
    page = match
    expect(page.locator("#readings button")).to_have_text(["Key held down", "Key let go"])
    expect(page.locator("#remarks")).to_be_empty()
    page.get_by_role("button", name="Key let go").click()
    expect(page.locator("#reading")).to_contain_text("came up after 0.30 s")
    (note,) = load_patch(downloaded(page, "Patch", tmp_path)).performance.notes
    assert note.hold == pytest.approx(0.3, abs=0.01)


def test_the_nearest_of_the_users_presets_are_one_click_away(match, entry, tmp_path):
    page = match
    show(page, "Explore")
    expect(page.locator("#nearest-command")).to_contain_text("patchbridge index")
    save_patch(load_patch("deep-kick"), tmp_path / "kick.patch.json")
    mine = replace(load_patch(entry.patch), name="My saw", performance=None, source=None)
    save_patch(mine, tmp_path / "mine.patch.json")
    update_index([(tmp_path, "")], workers=1)
    show(page, "Play")
    show(page, "Explore")
    expect(page.locator("#nearest span")).to_have_text(["My saw", "Deep Kick"])
    page.locator("#nearest button").first.click()
    expect(page.locator("#name")).to_have_text("My saw")


# Into the DAW


def test_the_plugin_is_looked_for_and_gets_the_patch_and_files_can_be_dragged(match, data):
    page = match
    slider(page, "Space").press("End")
    page.get_by_role("button", name="Send to DAW").click()
    expect(page.locator("#daw")).to_be_visible()
    expect(page.locator("#daw")).to_contain_text(re.compile("not installed.*plugin install", re.S))
    assert patch_of((data / LATEST_MATCH).read_bytes(), "", "saw").params["macro_space"] == 1
    page.keyboard.press("Escape")
    binary = data / "vst3" / "patchbridge.vst3" / "Contents" / "binary"
    binary.parent.mkdir(parents=True)
    binary.write_text("tests/bridge/plugin sends to the real one")
    manifest.write(binary.parents[1], manifest.current(), binary)
    page.get_by_role("button", name="Send to DAW").click()
    expect(page.locator("#notice")).to_contain_text("Sent to every")
    expect(page.locator("#daw-status")).to_have_text("The plugin is installed")

    page.evaluate(
        "() => { ondragstart = (e) => { window.dragged = e.dataTransfer.getData('DownloadURL') } }"
    )
    eventually(lambda: any((data / "turned").glob("*.json")))
    for label in ("Preset", "MIDI", "Audio"):
        pull(page.locator("#grips").get_by_text(label), -40, -60)
        _, name, source = page.evaluate("dragged").split(":", 2)
        (data / f"dragged {name}").write_bytes(page.request.get(source).body())
    assert read_vstpreset(data / "dragged saw.vstpreset").params["macro_space"] == 1
    assert any(message.type == "note_on" for message in mido.MidiFile(data / "dragged saw.mid"))
    assert soundfile.info(data / "dragged saw.match.wav").frames == 31_000


# The library


def test_two_tabs_add_to_each_others_edits_and_those_of_release_0_1_0(match, browser, entry):
    old = {"format": 1, "params": {"macro_length": 0.25, "macro_space": 0.1}, "locked": ["saw"]}
    script = f"localStorage.setItem('edits:{entry.id}', {json.dumps(json.dumps(old))})"
    slider(match, "Space").press("End")
    eventually(lambda: any((data_folder() / "turned").glob("*.json")))
    other = open_page(browser, match.url.partition("#")[0], NARROWEST, script)
    other.locator(f"#matches [data-key='{entry.id}']").click()
    other.evaluate("audition.checked = false")
    slider(match, "Brightness").press("Home")
    slider(other, "Attack").press("End")
    wanted = dict(zip(MACROS, ("-100%", "+100%", "+25%", "0%", "+100%"), strict=True))
    for page in (match, other):
        for name, text in wanted.items():
            expect(slider(page, name)).to_have_attribute("aria-valuetext", text)
    match.keyboard.press("Control+z")
    expect(slider(other, "Brightness")).to_have_attribute("aria-valuetext", "0%")
    expect(slider(match, "Attack")).to_have_attribute("aria-valuetext", "+100%")
    expect(match.get_by_role("button", name="Search the rest")).to_be_visible()
    still = (curve := other.locator("#front-filter canvas")).evaluate(PIXELS)
    other.keyboard.down("h")  # this tab has not asked for less motion, so its spectrum is live
    eventually(lambda: curve.evaluate(PIXELS) != still)
    slider(other, "Movement").press("End")
    other.close()
    expect(slider(match, "Movement")).to_have_attribute("aria-valuetext", "+100%")


def test_what_is_amiss_with_an_export_is_shown(page, tmp_path):
    faint = choose_synth(str(gremlin_vst3())).default_patch().turned({"master_volume": 0.01})
    save_patch(replace(faint, name="Zu leise für uns"), tmp_path / "a.patch.json")
    drop(page, tmp_path / "a.patch.json")
    expect(page.locator("#name")).to_have_text("Zu leise für uns")
    assert downloaded(page, "VST3 preset", tmp_path).suffix == ".vstpreset"
    expect(page.locator("#problem")).to_contain_text("für uns.vstpreset: the preset peaks at -4")


def test_patches_presets_and_midi_files_open(page, clip, tmp_path):
    drop(page, export_patch(load_patch("wide-lead"), "vstpreset", tmp_path))
    expect(page.locator("#name")).to_have_text("Wide Lead")
    expect(page.locator("#matches [aria-current=true]")).to_contain_text("Wide Lead")
    drop(
        page, export_patch(replace(get_synth("vital").default_patch(), name="V"), "vital", tmp_path)
    )
    expect(page.locator("#about")).to_contain_text("vital")
    save_patch(get_synth("subtractive").default_patch(), tmp_path / "plain.patch.json")
    drop(page, tmp_path / "plain.patch.json")
    expect(page.locator("#about")).to_contain_text("subtractive")
    for pitch in (71, 57):
        played = Performance((Note(pitch, 41, hold=0.6),), RATE, RATE)
        (tmp_path / f"{pitch}.mid").write_bytes(midi_bytes(played, bpm=120, name="riff"))
    drop(page, tmp_path / "71.mid")
    expect(page.locator("#score")).to_contain_text("71.mid: B4")
    sounds_at(page, 71)

    page.evaluate("() => { synth.value = 'subtractive'; seconds.value = 300; }")
    drop(page, clip, tmp_path / "57.mid")
    keep(page)
    assert load_patch(downloaded(page, "Patch", tmp_path)).performance.notes[0].velocity == 41


def test_rename_favourite_tag_search_and_delete_with_undo(match, entry, tmp_path):
    page, rows = match, match.locator("#matches .row")
    page.keyboard.press("F2")
    page.keyboard.insert_text(f"{MARKUP} Fat")
    page.keyboard.press("Enter")
    page.locator("#favourite").press("Enter")
    page.get_by_role("button", name="Tags").press("Enter")
    page.keyboard.insert_text("<b>warm</b>, live")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Remove the tag live").press("Enter")
    page.keyboard.press("Escape")
    only_this = [f"{MARKUP} Fatsubtractive · <b>warm</b>"]
    for narrow in (
        page.get_by_label("Only favourites"),
        page.locator("#tags").get_by_text("<b>warm</b>"),
    ):
        narrow.click()
        expect(rows).to_have_text(only_this)
        narrow.click()
    page.get_by_label("Search the library").fill("WARM fat")
    expect(rows).to_have_text(only_this)
    assert page.locator("img[src=x], #matches b, #tags b").count() == 0
    assert load_patch(downloaded(page, "Patch", tmp_path)).name == f"{MARKUP} Fat"

    rows.press("Delete")
    expect(page.locator("#welcome")).to_be_visible()
    expect(rows).to_have_count(0)
    page.locator("#notice").get_by_role("button", name="Undo").click()
    expect(page.locator("#name")).to_have_text(f"{MARKUP} Fat")
    rows.press("Delete")
    page.locator("#bin").click()
    page.get_by_role("button", name="Restore").click()
    expect(page.locator("#bin")).to_be_hidden()
    expect(rows).to_have_text(only_this)
    page.get_by_label("Search the library").fill("")
    assert history.find(entry.id) == entry and load_patch(entry.patch).name == "saw"


def test_two_thousand_matches_are_listed_searched_and_sorted(page, entry, data):
    add_copies(entry, 2000, data)
    names = page.locator("#matches .row span")
    page.get_by_label("Search the library").fill("drone")
    expect(page.locator("#count")).to_have_text("250")
    expect(names.first).to_have_text("drone 1999")
    for order, first in (("By name", "drone 7"), ("Closest first", "drone 919")):
        page.get_by_label("Sort by").select_option(label=order)
        expect(names.first).to_have_text(first)
    page.get_by_role("button", name="Show more").press("Enter")
    expect(names).to_have_count(80)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_have_text(names.nth(41).inner_text())
    page.get_by_label("Search the library").fill("")
