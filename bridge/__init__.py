"""patchbridge: send a clip, get a playable synth patch that sounds like it.

The names in `__all__` are the Python API. Each loads on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bridge.clip import read_clip
    from bridge.match_types import Match, MatchOptions, Progress
    from bridge.matching import match
    from bridge.measures import compare
    from bridge.playing import render
    from presets.export import export_patch
    from presets.patch_file import load_patch, save_patch
    from synth_backends.audio import Audio
    from synth_backends.errors import PatchbridgeError
    from synth_backends.notes import Note
    from synth_backends.patch import Patch

__all__ = [
    "Audio",
    "Match",
    "MatchOptions",
    "Note",
    "Patch",
    "PatchbridgeError",
    "Progress",
    "compare",
    "export_patch",
    "load_patch",
    "match",
    "read_clip",
    "render",
    "save_patch",
]

_HOMES = {
    "bridge.clip": ("read_clip",),
    "bridge.match_types": ("Match", "MatchOptions", "Progress"),
    "bridge.matching": ("match",),
    "bridge.measures": ("compare",),
    "bridge.playing": ("render",),
    "presets.export": ("export_patch",),
    "presets.patch_file": ("load_patch", "save_patch"),
    "synth_backends.audio": ("Audio",),
    "synth_backends.errors": ("PatchbridgeError",),
    "synth_backends.notes": ("Note",),
    "synth_backends.patch": ("Patch",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'bridge' has no attribute {name!r}")
