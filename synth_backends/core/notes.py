"""Notes, their names, and a performance made of them."""

import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal, Protocol, get_args

from synth_backends.core.errors import UsageError

NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
DEFAULT_VELOCITY = 100
TOGETHER_S = 0.04
"""Keys that go down within this time are one chord."""

ControlKind = Literal["bend", "mod_wheel", "expression", "brightness", "sustain", "aftertouch"]
"""`bend` is in semitones. `brightness` runs from -1 to 1 and rests at 0. The others run from 0 to
1: `expression` is a linear gain that rests at 1, and `sustain` is down from 0.5."""
AT_REST: dict[ControlKind, float] = dict.fromkeys(get_args(ControlKind), 0.0) | {"expression": 1.0}
NOTE_CONTROLS: tuple[ControlKind, ...] = ("bend", "aftertouch", "brightness")
"""Those that one note can have of its own: MPE's bend, pressure and timbre."""


@dataclass(frozen=True)
class Note:
    """`pitch` is the MIDI key; a fraction is this note's own intonation. Times are seconds.

    The patch's tuning comes on top: the note sounds at `pitch + tune_cents / 100`.
    """

    pitch: float
    velocity: int = DEFAULT_VELOCITY
    start: float = 0.0
    hold: float = 1.0

    @property
    def end(self) -> float:
        return self.start + self.hold


def strikes_of(notes: Iterable[Note]) -> list[list[Note]]:
    """The notes in order, with those that are struck together in one list."""
    strikes: list[list[Note]] = []
    for note in sorted(notes, key=lambda note: note.start):
        if not strikes or note.start > strikes[-1][0].start + TOGETHER_S:
            strikes.append([])
        strikes[-1].append(note)
    return strikes


@dataclass(frozen=True)
class Control:
    """A performance control takes `value` at `time` seconds and keeps it."""

    time: float
    kind: ControlKind
    value: float


@dataclass(frozen=True)
class NoteControl(Control):
    """One of NOTE_CONTROLS for the latest note at `pitch`, on top of the whole instrument's."""

    pitch: float


@dataclass(frozen=True)
class MidiResponse:
    """What a synth does with a MIDI file in a DAW.

    `bend_range` is the semitones of a full bend, or None if the file can set it. `follows` holds
    the controls that act as `ControlKind` says. Without `intonation`, `render` plays each note's
    nearest key, so the file must not bend to the rest.
    """

    bend_range: float | None = None
    follows: frozenset[ControlKind] = frozenset(AT_REST)
    intonation: bool = True


class Keyboard(Protocol):
    """What a performance is played on."""

    def note_on(self, pitch: float, velocity: int) -> None: ...

    def note_off(self, pitch: float) -> None: ...

    def control(self, kind: ControlKind, value: float) -> None: ...

    def note_control(self, pitch: float, kind: ControlKind, value: float) -> None: ...


@dataclass(frozen=True)
class Performance:
    """What to play, for how many frames at which rate, and the gain after the synth."""

    notes: tuple[Note, ...]
    frames: int
    rate: int
    gain_db: float = 0.0
    controls: tuple[Control, ...] = ()

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    def events(self, keyboard: Keyboard) -> list[tuple[int, Callable[[], None]]]:
        """(frame, action), in order. Within a frame, a key is let go before it is struck again."""
        events: list[tuple[int, int, Callable[[], None]]] = [
            (round(c.time * self.rate), 3, partial(keyboard.note_control, c.pitch, c.kind, c.value))
            if isinstance(c, NoteControl)
            else (round(c.time * self.rate), 1, partial(keyboard.control, c.kind, c.value))
            for c in self.controls
        ]
        for note in self.notes:
            start = round(note.start * self.rate)
            end = max(start + 1, round(note.end * self.rate))
            events.append((start, 2, partial(keyboard.note_on, note.pitch, note.velocity)))
            events.append((end, 0, partial(keyboard.note_off, note.pitch)))
        return [(frame, act) for frame, _, act in sorted(events, key=lambda event: event[:2])]


def free_pitch(key: int, taken: Container[float]) -> float:
    """A stream knows a note by its pitch, so a second finger on a key is inaudibly sharper."""
    pitch = float(key)
    while pitch in taken:
        pitch += 2**-20
    return pitch


def hz_of(pitch: float) -> float:
    return float(440.0 * 2 ** ((pitch - 69) / 12))


def note_name(pitch: float) -> str:
    key = round(pitch)
    return f"{NOTE_NAMES[key % 12]}{key // 12 - 1}"


def parse_note(text: str) -> float:
    """The MIDI pitch of a name such as `C4` (60), `F#2` or `Bb3`, or of a number."""
    word = text.strip()
    if named := re.fullmatch(r"([A-Ga-g])([#\u266f]|[b\u266d])?(-1|[0-9])", word):
        letter, accidental, octave = named.groups()
        shift = 0 if accidental is None else 1 if accidental in "#\u266f" else -1
        pitch = float(NOTE_NAMES.index(letter.upper()) + shift + 12 * (int(octave) + 1))
    elif re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", word):
        pitch = float(word)
    else:
        raise UsageError(f"{text!r} is not a note. Give a name such as C4 or F#2, or 0 to 127.")
    if not 0 <= pitch <= 127:
        raise UsageError(f"The note {text!r} is outside MIDI's range, C-1 (0) to G9 (127).")
    return pitch
