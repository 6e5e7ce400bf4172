"""The one interface that built-in and hosted synths share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array, Audio, db_of, gain_of
from synth_backends.errors import PatchbridgeError
from synth_backends.knobs import EFFECTS_GROUP, LEVEL, TUNE, KnobTable, Params, Value
from synth_backends.notes import ControlKind, Performance
from synth_backends.patch import Patch

LANES = 16
"""Candidates in a batch, and voices in a stream."""


class Stream(ABC):
    """A synth that is being played. One thread calls it; nothing here compiles or waits.

    Events act at the start of the next block. `latency` is the frames by which output lags them.
    """

    latency = 0

    @abstractmethod
    def note_on(self, pitch: float, velocity: int) -> None: ...

    @abstractmethod
    def note_off(self, pitch: float) -> None: ...

    @abstractmethod
    def control(self, kind: ControlKind, value: float) -> None: ...

    @abstractmethod
    def all_notes_off(self) -> None:
        """Release every note, also those that the pedal holds."""

    @abstractmethod
    def set_knob(self, name: str, value: Value) -> None:
        """Glide a knob to a checked value, without a click."""

    @abstractmethod
    def process(self, frames: int) -> Array:
        """The next block, float32, shaped (frames, 2)."""

    def close(self) -> None:  # noqa: B027
        """Free what the stream holds outside this process."""


class Synth(ABC):
    """A table of knobs and a way to make sound: override `open_stream`, `render`, or both.

    Search calls `render_batch` and the guessing methods from several threads at once.
    """

    name: str
    """What a patch stores, and what `get_synth` takes."""
    summary: str
    knobs: KnobTable
    streams = True
    native_formats: tuple[str, ...] = ()
    """The export formats that `encode` writes."""
    keyboard_knobs: tuple[str, ...] = ()
    """Unsearched knobs that several notes do reveal, such as key tracking."""
    matched_first: str | None = None
    """A faster synth whose match `carry_over` turns into first guesses."""
    matched_first_locks: Mapping[str, Value] = MappingProxyType({})
    """Knobs of that synth to hold still, because this one has nothing like them."""
    matched_first_share = 0.3
    """Its share of the time."""

    def default_patch(self) -> Patch:
        return Patch(self.name, self.knobs.defaults())

    def check_data(self, data: Mapping[str, Any]) -> None:
        """Raise unless `data`, read from a file, is what this synth stores beside its knobs."""
        if data:
            raise PatchbridgeError(f"{self.name} stores no {next(iter(data))!r} in its data.")

    def warm_up(self) -> None:  # noqa: B027
        """Load or compile what search will call, before its clock starts."""

    # Sound

    def open_stream(self, patch: Patch, rate: int) -> Stream:
        raise PatchbridgeError(f"{self.name} cannot stream. Play it from a multisample.")

    def render(self, patch: Patch, performance: Performance) -> Audio:
        """Stereo, exactly `performance.frames` long."""
        stream = self.open_stream(patch, performance.rate)
        try:
            total = performance.frames + stream.latency
            blocks, done = [np.zeros((0, 2), np.float32)], 0
            for frame, _, act in sorted(_events(stream, performance), key=lambda e: e[:2]):
                if frame >= total:
                    break
                if frame > done:
                    blocks.append(stream.process(frame - done))
                    done = frame
                act()
            blocks.append(stream.process(total - done))
        finally:
            stream.close()
        samples = np.concatenate(blocks)[stream.latency :]
        samples *= gain_of(performance.gain_db)
        return Audio(samples, performance.rate)

    def render_batch(
        self, patch: Patch, positions: Array, performance: Performance, out: Array
    ) -> None:
        """Fill the first columns of `out` (frames, LANES) with mono renders of `patch`.

        Each row of `positions` (at most LANES, knobs) sets the knobs for one column. A candidate
        that fails leaves silence or NaN there. The performance has no gain or controls, and its
        rate is an `engine_rate`.
        """
        for lane, row in enumerate(positions):
            candidate = replace(patch, params=self.knobs.params(row))
            out[:, lane] = self.render(candidate, performance).mono

    batch_size = 1
    """How many candidates `render_batch` renders for the price of one."""

    # Guessing

    def guesses(self, analysis: NoteAnalysis) -> list[Patch]:
        """First guesses, at any level: search fits the gain."""
        return [self.retuned(self.default_patch(), analysis.excerpt.tune_cents)]

    def carry_over(self, matched: Patch, analysis: NoteAnalysis) -> list[Patch]:
        """First guesses from a match on the `matched_first` synth."""
        return []

    def with_pitch_movement(self, patch: Patch, movement: Params) -> Patch:
        """`movement` holds the built-in synths' pitch envelope, and perhaps their vibrato."""
        own = {name: value for name, value in movement.items() if name in self.knobs}
        return patch.turned(self.knobs.pulled_in(own))

    def refit(self, patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
        """Patches whose `data` is corrected by how `rendered` (mono, gain fitted) missed."""
        return []

    def variations(
        self, patch: Patch, analysis: NoteAnalysis, rng: np.random.Generator
    ) -> list[Patch]:
        """Leaps that small steps cannot make: another choice, or a section brought in."""
        stepped = [self.knobs[n] for n in self.audible_knobs(patch) if self.knobs[n].steps]
        picks = rng.permutation(len(stepped))[:8]
        return [patch.turned({stepped[i].name: stepped[i].value(rng.random())}) for i in picks]

    def audible_knobs(self, patch: Patch) -> list[str]:
        """The searched knobs that can change this patch's sound, given its other knobs."""
        return [knob.name for knob in self.knobs if knob.searched]

    def limits(self, analysis: NoteAnalysis) -> dict[str, tuple[float, float]]:
        """Narrower ranges (as values) that keep a match to this clip a playable instrument."""
        return {}

    def random_patch(self, rng: np.random.Generator) -> Patch:
        """A draw from the patches that a musician might make."""
        patch = self.default_patch()
        free = [knob for knob in self.knobs if knob.searched and knob is not TUNE]
        return patch.turned({knob.name: knob.value(rng.random()) for knob in free})

    # Finishing

    def tuning_cents(self, patch: Patch) -> float:
        return float(patch.params.get(TUNE.name, 0.0))

    def retuned(self, patch: Patch, cents: float) -> Patch:
        """`patch` as near to `cents` from concert pitch as this synth can store."""
        if TUNE.name not in self.knobs:
            return patch
        return patch.turned({TUNE.name: self.knobs[TUNE.name].nearest(cents)})

    def levelled(self, patch: Patch, gain: float) -> Patch:
        """`patch` louder by `gain`, as far as that leaves its tone alone."""
        if LEVEL.name not in self.knobs:
            return patch
        level = self.knobs[LEVEL.name].nearest(patch.number(LEVEL.name) + db_of(gain))
        return patch.turned({LEVEL.name: round(level, 2)})

    def widened(self, patch: Patch, performance: Performance, side_ratio: float) -> Patch:
        """`patch` with the side-to-mid RMS ratio given, and the same sound in mono."""
        return patch

    def dry(self, patch: Patch) -> Patch:
        effects = (k for k in self.knobs if k.group == EFFECTS_GROUP)
        return patch.turned({k.name: k.off for k in effects if k.off is not None})

    # Exports

    def encode(self, patch: Patch, form: str) -> bytes:
        """The whole file, in one of `native_formats`."""
        raise PatchbridgeError(f"{self.name} cannot write {form}.")

    def read_presets(self, path: Path) -> list[Patch]:
        """The patches in one of this synth's own preset files, or in a folder of them."""
        raise PatchbridgeError(f"{path}: {self.name} reads only .patch.json files.")

    def cycles(self, patch: Patch, size: int) -> Array | None:
        """The oscillator as single cycles shaped (frames, size), if it has such a form."""
        return None

    def close(self) -> None:  # noqa: B027
        """Stop any worker processes. The synth stays usable and restarts them on demand."""


def _events(
    stream: Stream, performance: Performance
) -> Iterator[tuple[int, int, Callable[[], None]]]:
    """(frame, order within that frame, action): a key is let go before it is struck again."""
    rate = performance.rate
    for control in performance.controls:
        yield round(control.time * rate), 1, partial(stream.control, control.kind, control.value)
    for note in performance.notes:
        start = round(note.start * rate)
        yield start, 2, partial(stream.note_on, note.pitch, note.velocity)
        yield max(start + 1, round(note.end * rate)), 0, partial(stream.note_off, note.pitch)
