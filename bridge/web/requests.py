"""What the page may ask for. Clips and patches are named by id, never by a path."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from bridge.clips.read import LONGEST_S
from synth_backends.core.notes import DEFAULT_VELOCITY


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Turned(_Strict):
    """The knobs that differ from the take's own."""

    params: dict[str, float | str] = {}


class Played(Turned):
    """With `score`, the id of a MIDI file, its notes play in place of the take's own."""

    score: str | None = None


class Edit(_Strict):
    """Only what changed. A knob that is turned to null goes back to the take's own value."""

    turn: dict[str, float | str | None] = {}
    lock: dict[str, bool] = {}


class Relabel(_Strict):
    """Only what changed."""

    name: str | None = None
    favourite: bool | None = None
    tag: list[str] = []
    untag: list[str] = []
    deleted: bool | None = None


class Vary(Turned):
    amount: float = Field(0.5, ge=0, le=1)
    seed: int = Field(0, ge=0)
    locked: list[str] = []


class Morph(Turned):
    """Towards the take `other`, with its edits."""

    other: str
    amount: float = Field(ge=0, le=1)


class Learn(_Strict):
    """With no `controller`, the knob loses the one that it had learned."""

    knob: str
    controller: int | None = Field(None, ge=0, le=127)


class Download(Turned):
    form: str
    dry: bool = False
    bpm: float = Field(default=120, ge=10, le=999)


class Part(_Strict):
    """Seconds of a clip; no `length` means to its end."""

    start: float = Field(0, ge=0)
    length: float | None = Field(None, gt=0, le=LONGEST_S)
    single: bool = False


class GivenNote(_Strict):
    """`start` counts from the start of the file."""

    pitch: float = Field(ge=0, le=128)
    velocity: int = Field(DEFAULT_VELOCITY, ge=1, le=127)
    start: float = Field(ge=0)
    hold: float = Field(gt=0, le=3600)


class Search(Part, Turned):
    """With `take`, search resumes from that patch, turned by `params`, and keeps `locked`."""

    clip: str
    synth: str = "auto"
    seconds: float = Field(10, gt=0, le=3600)
    seed: int = Field(0, ge=0)
    stem: str | None = None
    whole: bool = False
    notes: list[GivenNote] = Field([], max_length=5000)
    take: str | None = None
    locked: list[str] = []
    score: str | None = None


def invalid_in_words(errors: Sequence[Mapping[str, Any]]) -> str:
    where = ".".join(str(part) for part in errors[0]["loc"] if part != "body")
    return f"{where or 'The request'}: {errors[0]['msg']}."
