"""The default CC maps that users have in their projects. A release may only add to them.

`python -m tests.exports.released_maps` records today's, when knobs have been appended.
"""

import json
from pathlib import Path

from presets.cc_map import default_map
from synth_backends.registry import SYNTH_NAMES, get_synth

RECORD = Path(__file__).with_suffix(".json")


def controllers(name):
    bindings = default_map(get_synth(name).knobs).bindings
    return "".join(f"{b.knob.name} {b.kind} {b.number}; " for b in bindings)


if __name__ == "__main__":
    RECORD.write_text(
        json.dumps({name: controllers(name) for name in SYNTH_NAMES}, indent=1) + "\n"
    )
