"""A patch on the keyboard: opens the devices, and does all that is too slow for the callback."""

import gc
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bridge.live.audio_devices import AudioPort
from bridge.live.background_sampler import BackgroundSampler
from bridge.live.bursts import BurstJoiner
from bridge.live.comparison import Comparison
from bridge.live.edits import Edits
from bridge.live.engine import Engine
from bridge.live.keyboards import Keyboards
from bridge.live.midi_devices import MidiOutput
from bridge.live.options import PlayOptions
from bridge.live.sending import PatchMessages
from presets.cc_map import BRIGHTNESS, CcMap
from presets.learned_map import map_with_learned
from synth_backends.core.cores import quick_thread_switches
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.knobs import Knob, Params
from synth_backends.core.patch import Patch
from synth_backends.core.synth import Stream
from synth_backends.playback.multisample import sample_patch
from synth_backends.playback.multisample.stream import MultisampleStream
from synth_backends.registry import get_synth

_RESCAN_S, _SENDERS_S = 0.25, 0.05
_KNOBS_AT_REST_S = 0.3
_SWITCH_INTERVAL_S = 0.0002
"""The longest that the callback waits for Python's lock. The default is a whole block."""

_left_open: list[object] = []


class Player:
    """Call `tick` every few milliseconds, and `close` at the end, from the main thread.

    `path` is the patch's file, beside which edits are saved. `tell` gets sentences for the user.
    """

    def __init__(
        self, patch: Patch, path: Path | None, options: PlayOptions, tell: Callable[[str], None]
    ) -> None:
        self.options, self._tell = options, tell
        self.edits = Edits(patch, path)
        self.messages = self._messages_for(patch)
        self.last_turned: str | None = None
        self._edition = 0
        self._unforwarded: set[str] = set()
        self._turned_at = self._scanned_at = self._asked_at = 0.0
        self._unsampled = self._was_paused = False
        self._next: tuple[Patch, Path] | None = None
        self._being_sampled: tuple[Patch, Path] | None = None
        self._sampled_edition: int | None = None
        with ExitStack() as stack:
            self._open(stack, patch)
            self._closers = stack.pop_all()

    @property
    def is_sampling(self) -> bool:
        return self._unsampled or self._next is not None or self._sampler.busy

    @property
    def chosen_knob(self) -> Knob:
        """The one last turned or picked; at first, the one that sets the brightness."""
        knobs = self.edits.knobs
        if self.last_turned:
            return knobs[self.last_turned]
        return max(knobs, key=lambda knob: knob.cc == BRIGHTNESS)

    def load(self, patch: Patch, path: Path) -> None:
        """Switch to another patch as soon as it can sound. Until then the old one plays on."""
        self._next = self._being_sampled = None
        if get_synth(patch.synth).streams:
            self._switch(patch, path, open_ready(patch, self.audio.rate, self.blocks.frames))
        else:
            self._next = patch, path

    def turn(self, values: Params) -> None:
        for name, value in values.items():
            self.engine.later(self.engine.rack.set_knob, name, value)
        self._note_turns(values)

    def compare(self) -> None:
        """Play the clip and then the patch; or stop doing so."""
        running = self.engine.comparison and self.engine.comparison.playing
        comparison = None if running else Comparison(self.edits.patch, self.audio.rate)
        self.engine.later(self.engine.compare, comparison)

    def save(self) -> None:
        self._collect_turns()
        self._tell(f"Saved {self.edits.save()}")

    def keep_edits(self) -> None:
        self._collect_turns()
        if self.edits.is_unsaved:
            self.save()

    def tick(self) -> None:
        self.audio.check()
        self._collect_turns()
        self.engine.rack.close_finished()
        self._follow_pauses()
        if self.keyboards and not self.audio.is_paused:
            self._follow_ports(self.keyboards)
        for chore in (self._forward, self._resample):
            try:
                chore()
            except PatchbridgeError as error:
                self._tell(str(error))

    def close(self) -> None:
        """An edit is saved first: a device that has gone may not close cleanly."""
        with self._closers:
            self.keep_edits()
            self.engine.later(self.engine.fade_out)
            time.sleep(0.05)

    def _follow_pauses(self) -> None:
        if self.audio.is_paused == self._was_paused:
            return
        self._was_paused, label = self.audio.is_paused, self.audio.device.label
        waiting = f"{label} has gone silent. Waiting for it."
        self._tell(waiting if self._was_paused else f"Reconnected to {label}.")

    def _follow_ports(self, keyboards: Keyboards) -> None:
        now, gone = time.monotonic(), []
        if now - self._scanned_at > _RESCAN_S:
            self._scanned_at = now
            gone += keyboards.rescan()
        if now - self._asked_at > _SENDERS_S:
            self._asked_at = now
            gone += keyboards.deserted(self.engine.decoder.has_heard)
        for name in gone:
            self.engine.later(self.engine.forget, name)

    def _close_midi(self, ports: Keyboards | MidiOutput) -> None:
        """RtMidi would wait for a JACK server that has stopped, and with Python's lock held."""
        if self.audio.is_abandoned and self.audio.is_jack:
            _left_open.append(ports)
        else:
            ports.close()

    def _open(self, stack: ExitStack, patch: Patch) -> None:
        options = self.options
        self.audio = AudioPort("output", options.audio_out, options.block, options.rate)
        stack.callback(self.audio.close)
        rate = self.audio.rate
        if options.rate not in (None, rate):
            self._tell(f"{self.audio.device.label} refuses {options.rate} Hz, so plays at {rate}.")
        self.keyboards: Keyboards | None = None
        try:
            self.keyboards = Keyboards(options.midi_in, self._tell, may_come=options.resumed)
            stack.callback(self._close_midi, self.keyboards)
        except PatchbridgeError as error:
            if options.midi_in is not None:
                raise
            self._tell(f"{error} Until then only the computer's keys play.")
        self.output: MidiOutput | None = None
        try:
            if options.midi_out is not None:
                self.output = MidiOutput(options.midi_out)
                stack.callback(self._close_midi, self.output)
        except PatchbridgeError as error:
            if not options.resumed:
                raise
            self._tell(f"{error} Knobs are no longer forwarded.")
        self._sampler = BackgroundSampler(rate)
        stack.callback(self._sampler.close)

        synth = get_synth(patch.synth)
        if synth.streams:
            stream = open_ready(patch, rate, options.block)
        else:
            self._tell(f"Sampling {patch.name} across the keyboard, as {synth.name} cannot stream.")
            stream = MultisampleStream(sample_patch(synth, patch, self._sampler.rate), rate)
        self.cc_map = self._map_for(patch, self.messages)
        self.engine = Engine(stream, self.cc_map, rate, self._ports, mpe=options.mpe)
        stack.callback(self.engine.rack.close)

        # A full collection over numba's objects would take many blocks.
        gc.collect()
        gc.freeze()
        stack.callback(gc.unfreeze)
        stack.enter_context(quick_thread_switches(_SWITCH_INTERVAL_S))
        if self.keyboards:
            self.keyboards.start()
        stack.callback(self.audio.close)  # the callback stops before what it uses is closed
        self.blocks = BurstJoiner(self.engine.fill, options.block, rate)
        self.audio.start(self.blocks.fill)

    def _ports(self) -> Iterable[tuple[str, Any]]:
        if self.keyboards:
            yield from self.keyboards.connected.items()
            yield from self.keyboards.virtual.items()

    def _switch(self, patch: Patch, path: Path, stream: Stream) -> None:
        messages = self._messages_for(patch)
        self.keep_edits()
        self.cc_map = self._map_for(patch, messages)
        self.edits, self.messages = Edits(patch, path), messages
        self.last_turned, self._unsampled = None, False
        self._unforwarded = set(patch.params)
        self._edition += 1
        self.engine.later(self.engine.load_patch, stream, self.cc_map, self._edition)
        self._tell(f"The keyboard now plays {patch.name}.")

    def _messages_for(self, patch: Patch) -> PatchMessages:
        map_path = self.options.map_path
        messages = PatchMessages(patch, map_path, any_synth=self.options.any_synth)
        if lacking := ", ".join(messages.cc_map.passed_over):
            self._tell(f"{map_path}: {patch.synth} has no {lacking}. The rest of the map applies.")
        return messages

    def _map_for(self, patch: Patch, messages: PatchMessages) -> CcMap:
        """What keyboards turn: the map that was named, or the default one with what was learned."""
        if self.options.map_path is None:
            try:
                return map_with_learned(patch)
            except PatchbridgeError as error:
                self._tell(f"{error} Until then the default map applies.")
        return messages.cc_map

    def _collect_turns(self) -> None:
        while self.engine.turns:
            edition, values = self.engine.turns.popleft()
            if edition == self._edition:
                self._note_turns(values)

    def _note_turns(self, values: Params) -> None:
        if changed := self.edits.turn(values):
            self.last_turned, self._turned_at = changed[-1], time.monotonic()
            self._unforwarded.update(changed)
            self._unsampled = not get_synth(self.edits.patch.synth).streams

    def _knobs_rest(self) -> bool:
        return time.monotonic() - self._turned_at > _KNOBS_AT_REST_S

    def _forward(self) -> None:
        """Only each knob's newest value goes out, so a fast turn builds up no queue."""
        if self.output is None:
            return
        ready = self.output.is_idle and (self._knobs_rest() or not self.messages.is_sysex)
        if self._unforwarded and ready:
            self.output.queue(self.messages.of(self.edits.patch, self._unforwarded))
            self._unforwarded = set()
        self.output.pump()

    def _resample(self) -> None:
        """Sample the next patch, or this one again once its knobs have come to rest."""
        if multisample := self._sampler.result():
            stream = MultisampleStream(multisample, self.audio.rate)
            if self._being_sampled:
                self._switch(*self._being_sampled, stream)
            elif self._sampled_edition == self._edition:
                self.engine.later(self.engine.rack.switch, stream)
        if self._sampler.busy:
            return
        self._being_sampled, self._next = self._next, None
        self._sampled_edition = None if self._being_sampled else self._edition
        if self._being_sampled:
            self._sampler.start(self._being_sampled[0])
        elif self._unsampled and self._knobs_rest():
            self._unsampled = False
            self._sampler.start(self.edits.patch)


def open_ready(patch: Patch, rate: int, block: int) -> Stream:
    """A stream that has made a block, so that its kernels are loaded before the callback's turn."""
    stream = get_synth(patch.synth).open_stream(patch, rate)
    stream.process(block)
    return stream
