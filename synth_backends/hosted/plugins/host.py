"""A loaded plugin. Only a worker imports this, on its main thread."""

import itertools
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pedalboard

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins import private_api
from synth_backends.hosted.plugins.bundles import loadable
from synth_backends.hosted.plugins.description import Parameter, PluginInfo, Setup
from synth_backends.hosted.plugins.midi import MidiSequence, endings
from synth_backends.hosted.plugins.vstpreset import class_id_of

BLOCK = 512  # never changed while a plugin runs: a larger one would cut off held notes
_MOST_CHOICES, _MOST_STEPS = 64, 256
_WARM_UP_S = 10.0
_DRAIN_STEP_S, _LONGEST_DRAIN_S = 0.1, 10.0
_SILENCE = 1e-6
_SILENT_RENDERS_BEFORE_RELOAD = 2
_DPF_NUMBER = re.compile(rb"(?<=\0)-?\d[\d.e+-]*(?=\0)")
_NOT_A_KNOB = re.compile(
    r"midi (cc|ch)|^cc ?\d+$|^(master |plugin )?bypass$|^(current )?(program|preset|bank)\b"
    r"|^(buffer size|sample rate|latency)$|^$",
    re.IGNORECASE,
)
_PROGRAM = re.compile(r"(program|preset|patch)(e?s)?( (change|list|number))?$", re.IGNORECASE)
_MOST_PROGRAMS = 16_384


def describe(path: str) -> list[PluginInfo]:
    """Every plugin in a bundle."""
    names = _loader(path).get_plugin_names_for_file(str(loadable(Path(path))))
    return [_info(path, _load(path, name)) for name in names]


def _is_audio_unit(path: str) -> bool:
    return sys.platform == "darwin" and Path(path).suffix.lower() == ".component"


def _loader(path: str) -> Any:
    return pedalboard.AudioUnitPlugin if _is_audio_unit(path) else pedalboard.VST3Plugin


def _load(path: str, name: str, warm_up_s: float = 0.0) -> Any:
    private_api.skip_parameter_survey()
    file = str(loadable(Path(path)))
    return _loader(path)(file, plugin_name=name, initialization_timeout=warm_up_s)


def _info(path: str, plugin: Any) -> PluginInfo:
    kind = "au" if _is_audio_unit(path) else "vst3"
    about = (path, plugin.name, plugin.manufacturer_name, plugin.version, kind)
    if not plugin.is_instrument:
        return PluginInfo(*about, "", is_instrument=False)
    class_id = class_id_of(plugin.preset_data) if kind == "vst3" else plugin.identifier
    channels = _channels(plugin)
    natives = [
        native
        for native in private_api.parameters_of(plugin).values()
        if not _NOT_A_KNOB.search(native.name.strip())
    ]
    if natives and kind == "vst3":
        _mend_first_value(plugin, natives[0], lambda: _idle(plugin, channels))
    return PluginInfo(*about, class_id, True, channels, tuple(map(_parameter, natives)))


def _idle(plugin: Any, channels: int) -> None:
    plugin.process([], 0.01, 44_100, channels, BLOCK, reset=False)


def _mend_first_value(plugin: Any, first: Any, deliver: Callable[[], None]) -> None:
    """Plugins made with DPF report their first parameter as 0, whatever they have loaded.

    Their state is text, so the true value is where its number lies between those of the two ends.
    """
    if first.raw_value or b"__dpf_parameters_begin__" not in (state := plugin.preset_data):
        return
    states = [state]
    for end in (1.0, 0.0):
        first.raw_value = end
        deliver()
        states.append(plugin.preset_data)
    for true, high, low in zip(*map(_DPF_NUMBER.findall, states), strict=False):
        if low != high:
            first.raw_value = (float(true) - float(low)) / (float(high) - float(low))
            deliver()
            return


def _channels(plugin: Any) -> int:
    try:
        _idle(plugin, 2)
    except ValueError:
        return 1
    return 2


def _parameter(native: Any) -> Parameter:
    declared = 2 <= native.num_steps <= _MOST_CHOICES
    grid = np.linspace(0, 1, native.num_steps if declared else 4 * _MOST_CHOICES + 1).tolist()
    texts = [native.get_text_for_raw_value(value).strip() for value in grid]
    ends = [re.sub(r"(\.\d*?[1-9])0+$|\.0+$", r"\1", text) for text in (texts[0], texts[-1])]
    known = (native.index, native.name.strip(), min(max(native.raw_value, 0.0), 1.0))
    span = f"{ends[0]} to {ends[1]} {native.label}".strip()
    if not declared:  # many plugins declare no steps, yet show only a few names
        runs = _runs(texts, grid)
        named = not any(re.match(r"[-+]?[\d.]", text) for text in texts)
        if not 2 <= len(runs) <= (_MOST_CHOICES if named else 8):
            return Parameter(*known, span)
        texts, grid = [run[0][0] for run in runs], [run[len(run) // 2][1] for run in runs]
        grid[0], grid[-1] = 0.0, 1.0
    if len(set(texts)) < len(texts) or not all(texts):
        texts = [f"{step}_{text}".rstrip("_") for step, text in enumerate(texts, 1)]
    return Parameter(*known, span, tuple(texts), tuple(grid))


def _runs(texts: list[str], values: list[float]) -> list[list[tuple[str, float]]]:
    pairs = zip(texts, values, strict=True)
    return [list(run) for _, run in itertools.groupby(pairs, key=lambda pair: pair[0])]


class Host:
    """`values` are one for each of the plugin's `Parameter`s. A `state` of None is its first."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._info = setup, setup.info
        self._state_attribute = "preset_data" if self._info.kind == "vst3" else "raw_state"
        self._continuous = np.array([not p.stops for p in self._info.parameters], bool)
        self._rate = 44_100
        self._silent_renders = 0
        self._open()

    def _open(self) -> None:
        """A new instance, as a DAW would make it."""
        self._plugin = _load(self._info.path, self._info.name, _WARM_UP_S * self._setup.slow_start)
        self._first_state = self._saved_state()
        self._state: bytes | None = None
        self._endings: list[bytes] = []
        self._controlled = False
        self._deliver()  # what a plugin puts off until its first block must not count as a hang
        self._read_values()

    @property
    def latency(self) -> int:
        return max(0, int(self._plugin.reported_latency_samples))

    def render(self, state: bytes | None, values: Array, sequence: MidiSequence) -> Array:
        """The take from silence, shaped (channels, frames)."""
        self.prepare(state, values, sequence.rate)
        lag = self.latency
        sound = self.play(sequence.messages, sequence.frames + lag)[:, lag:]
        self._endings = endings(sequence)
        self._controlled = any(message[0] >= 0xA0 for message, _ in sequence.messages)
        peak = float(np.abs(sound[0]).max(initial=0))
        self._silent_renders = self._silent_renders + 1 if peak < _SILENCE else 0
        # A filter that has blown up can stay NaN, or mute, through any number of resets.
        if not np.isfinite(peak) or self._silent_renders == _SILENT_RENDERS_BEFORE_RELOAD:
            self._reset(in_place=False)
        return sound

    def prepare(self, state: bytes | None, values: Array, rate: int) -> None:
        """Set every knob, then clear what is sounding, so that no knob glides into the note."""
        self._rate = rate
        self._set(state, values)
        if self._setup.cleaning == "drain":
            for _ in range(round(_LONGEST_DRAIN_S / _DRAIN_STEP_S)):
                if not np.abs(self.play((), round(_DRAIN_STEP_S * rate))).max() > _SILENCE:
                    break
        self._reset(in_place=self._setup.cleaning != "reload")

    def play(self, messages: Sequence[tuple[bytes, int]], frames: int) -> Array:
        """The next frames, shaped (channels, frames). Each message has its frame."""
        rate = self._rate
        timed = [(message, (frame + 0.25) / rate) for message, frame in messages]
        seconds = (frames + 0.5 + frames // 2**21) / rate  # rounded down as a 32-bit float
        sound: Array = self._plugin.process(
            timed, seconds, rate, self._info.channels, BLOCK, reset=False
        )
        return sound[:, :frames]

    def turn(self, column: int, value: float) -> None:
        self._parameters[column].raw_value = self._values[column] = value

    def save(self, state: bytes | None, values: Array) -> bytes:
        self._set(state, values)
        return self._saved_state()

    def read(self, state: bytes) -> tuple[Array, bool]:
        """A preset's values, and whether it holds more than they can bring back."""
        self._start_over()  # a plugin may ignore what it cannot read, and keep what it had
        self._load_state(state)
        self._load_state(state)  # one that loads on its audio thread has only now told its knobs
        values = self._values.copy()
        nudged = np.where(self._continuous, 0.5, values)  # last digits may not survive
        holds_more = self.save(state, nudged) != self.save(None, nudged)
        if (selector := self._selector()) is not None:  # turning it would load another sound
            for column, parameter in enumerate(self._info.parameters):
                if parameter.index == selector.index and not holds_more:
                    values[column] = parameter.default
        return values, holds_more

    def export(self, state: bytes | None, values: Array) -> bytes:
        """`save` from a new instance, in which nothing is left of what was played before."""
        self._deliver()
        self._open()
        return self.save(state, values)

    def takes(
        self, state: bytes | None, values: Array, sequence: MidiSequence, count: int
    ) -> Array:
        """Shaped (count, channels, frames)."""
        return np.array([self.render(state, values, sequence) for _ in range(count)])

    def play_preset(self, preset: bytes, sequence: MidiSequence, count: int) -> tuple[Array, Array]:
        """`takes` and the values of a preset that is loaded with no knob turned afterwards."""
        self._rate = sequence.rate
        self._load_state(preset)
        values = self._values.copy()
        return self.takes(preset, values, sequence, count), values

    def automatable(self) -> list[bool]:
        return [bool(parameter.is_automatable) for parameter in self._parameters]

    def holds(self, columns: list[int]) -> list[bool | None]:
        """Whether a preset stores each knob. None if no two saved states are alike anyway."""
        values = np.array([parameter.default for parameter in self._info.parameters])
        held: list[bool | None] = []
        for column in columns:
            turned, stops = values.copy(), self._info.parameters[column].stops
            far = (stops[0], stops[-1]) if stops else (0.3, 0.7)
            turned[column] = far[int(values[column] < 0.5)]
            before, again, after = (self.save(None, each) for each in (values, values, turned))
            held.append(after != before if before == again else None)
        return held

    def shown_steps(self, column: int) -> list[float]:
        """A value for each text that a knob shows, if it shows few enough to be steps."""
        native = self._parameters[column]
        if 2 <= native.num_steps <= _MOST_STEPS:
            return list(np.linspace(0, 1, native.num_steps).tolist())
        grid = np.linspace(0, 1, 4 * _MOST_STEPS + 1).tolist()
        runs = _runs([native.get_text_for_raw_value(value) for value in grid], grid)
        values = [run[len(run) // 2][1] for run in runs]
        return values if 2 <= len(values) <= _MOST_STEPS else []

    def program_names(self, bank: bytes | None) -> list[str]:
        self._load_state(bank)
        if (selector := self._selector()) is None:
            return []
        places = np.linspace(0, 1, selector.num_steps).tolist()
        texts = (selector.get_text_for_raw_value(place).strip() for place in places)
        return [text or f"Program {number}" for number, text in enumerate(texts, 1)]

    def program(self, bank: bytes | None, number: int) -> bytes:
        """The plugin's state with that program chosen."""
        self._start_over()
        self._load_state(bank)
        self._state, before = b"", self._values
        selector = self._selector()
        last = selector.num_steps - 1
        if round(selector.raw_value * last) == number:  # or it would not be loaded
            selector.raw_value = float(number == 0)
            self._deliver()
        selector.raw_value = number / last
        self._deliver()
        self._find_parameters()
        # Some plugins only move their knobs, and leave it to the host to tell their sound.
        moved = np.flatnonzero(self._values != before).tolist()
        for parameter in (self._parameters[column] for column in moved):
            if parameter.index != selector.index:
                value = parameter.raw_value
                parameter.raw_value = float(value < 0.5)
                parameter.raw_value = value
        self._deliver()
        return self._saved_state()

    def adopt(self, state: bytes) -> bytes | None:
        """The plugin's state after it is handed a foreign one; None if no knob moves."""
        return self._if_knobs_move(lambda: self._load_state(state))

    def receive(self, dumps: list[bytes]) -> bytes | None:
        """The plugin's state after these SysEx messages; None if no knob moves."""

        def send() -> None:
            for dump in dumps:
                self.play([(dump, 0)], BLOCK)
            self._load_state(self._saved_state())

        return self._if_knobs_move(send)

    def _if_knobs_move(self, act: Callable[[], None]) -> bytes | None:
        self._start_over()
        before = self._values.copy()
        self._controlled = True  # whatever it makes of this may outlast a new state
        try:
            act()
        except RuntimeError:  # it has refused
            return None
        return self._saved_state() if np.abs(self._values - before).max(initial=0) > 1e-4 else None

    def _start_over(self) -> None:
        """The first state, and the first value of every knob that a state does not hold."""
        self._load_state(None)
        self._set(None, np.array([parameter.default for parameter in self._info.parameters]))

    def _selector(self) -> Any:
        """The parameter that chooses a program, if there is one."""
        lists = [
            native
            for native in private_api.parameters_of(self._plugin).values()
            if _PROGRAM.search(native.name.strip())
            and "midi" not in native.name.lower()
            and 2 <= native.num_steps <= _MOST_PROGRAMS
        ]
        return max(lists, key=lambda native: native.num_steps, default=None)

    def _saved_state(self) -> bytes:
        return bytes(getattr(self._plugin, self._state_attribute))

    def _load_state(self, state: bytes | None) -> None:
        self._forget_controllers()
        self._state = b""  # unknown, should the plugin refuse
        private_api.assign(self._plugin, self._state_attribute, state or self._first_state)
        self._state = state
        self._deliver()
        if self._info.kind == "vst3":  # only this makes the host ask some plugins for their values
            private_api.assign(self._plugin, "raw_state", self._plugin.raw_state)
            self._deliver()
        self._read_values()

    def _forget_controllers(self) -> None:
        """A plugin may take a controller for one of its knobs, and not say that it has moved."""
        if self._controlled:
            self._deliver()
            self._open()

    def _set(self, state: bytes | None, values: Array) -> None:
        self._forget_controllers()
        if state != self._state:
            self._load_state(state)
        changed = np.flatnonzero(values != self._values).tolist()
        for column in changed:
            self.turn(column, float(values[column]))
        self._deliver()
        if changed:  # a macro or a mode may have moved other knobs
            held = np.array([parameter.raw_value for parameter in self._parameters])
            moved = np.flatnonzero(np.abs(held - values) > 1e-4).tolist()
            for column in moved:
                self.turn(column, float(values[column]))
            if moved:
                self._deliver()

    def _deliver(self) -> None:
        """Values reach a plugin's processor, and so its state, only with a block of audio."""
        self.play([(message, 0) for message in self._endings], BLOCK)
        self._endings = []

    def _reset(self, *, in_place: bool) -> None:
        kept = private_api.reset_in_place(self._plugin, in_place)
        self._plugin.reset()
        if not kept:
            self._find_parameters()

    def _read_values(self) -> None:
        self._find_parameters()
        if self._parameters and self._info.kind == "vst3":
            _mend_first_value(self._plugin, self._parameters[0], self._deliver)
            self._values[0] = self._parameters[0].raw_value

    def _find_parameters(self) -> None:
        by_index = private_api.parameters_of(self._plugin)
        self._parameters = [by_index[parameter.index] for parameter in self._info.parameters]
        self._values = np.array([parameter.raw_value for parameter in self._parameters], float)
