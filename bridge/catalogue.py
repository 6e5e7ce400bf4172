"""The synths that can be chosen and their knobs, as plain data for the terminal and the page."""

from dataclasses import asdict
from typing import Any

from synth_backends.errors import PatchbridgeError
from synth_backends.registry import AUTO_SYNTHS, SYNTH_NAMES, get_synth
from synth_backends.synth import Synth


def synth_list() -> list[dict[str, Any]]:
    """Built-in synths and engines, then installed plugins, which are listed without loading."""
    from synth_backends.plugins import installed_plugins

    listed = []
    for name in SYNTH_NAMES:
        try:
            summary = get_synth(name).summary
        except (ImportError, PatchbridgeError) as error:
            summary = f"Not available: {error}"
        listed.append({"name": name, "summary": summary, "auto": name in AUTO_SYNTHS})
    plugins = [{"name": p.name, "summary": str(p.path), "auto": False} for p in installed_plugins()]
    return [s | {"plugin": False} for s in listed] + [s | {"plugin": True} for s in plugins]


def knob_list(synth: Synth) -> list[dict[str, Any]]:
    return [asdict(knob) for knob in synth.knobs]
