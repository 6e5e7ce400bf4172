"""The arguments that `export`, `play`, `send` and `watch` have in common."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bridge.cli.options import check_range


def _playing(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel="Playing")


PatchName = Annotated[
    str, typer.Argument(metavar="PATCH", help="A patch file or a starter's name.")
]
MapFile = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help="A TOML CC map, for the default one.")
]
MidiIn = Annotated[
    str | None, _playing("--midi-in", "NAME", "Part of a keyboard's name: all unless given.")
]
AudioOut = Annotated[
    str | None, _playing("--audio-out", "NAME", "Part of an output's name, or its number.")
]
MidiOut = Annotated[
    str | None, _playing("--midi-out", "NAME", "Forward knob changes to this MIDI port.")
]
Block = Annotated[int, _playing("--block", "N", "Frames per block: fewer for less delay.")]
Rate = Annotated[int | None, _playing("--rate", "HZ", "Sample rate: the device's unless given.")]


def check_playing(block: int, rate: int | None) -> None:
    check_range("--block", block, 16, 8192)
    check_range("--rate", rate, 8000, 192_000)
