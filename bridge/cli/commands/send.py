"""`patchbridge send`"""

from contextlib import closing
from typing import Annotated

import typer

from bridge.cli import terminal
from bridge.cli.live_options import MapFile, PatchName
from bridge.cli.options import check_range


def send(
    patch: PatchName,
    midi_out: Annotated[str, typer.Option(metavar="NAME", help="Part of the MIDI port's name.")],
    cc_map: MapFile = None,
    channel: Annotated[
        int | None, typer.Option(metavar="1-16", help="The MIDI channel: the map's unless given.")
    ] = None,
    notes: Annotated[bool, typer.Option("--notes", help="Then play the matched notes.")] = False,
) -> None:
    """Send a patch's knobs to a MIDI port, as controllers or, for a DX7, as SysEx."""
    check_range("--channel", channel, 1, 16)

    from bridge.live.midi_devices import MidiOutput
    from bridge.live.sending import PatchMessages, send_notes, send_paced
    from bridge.wording import printable
    from presets.patch_file import load_patch

    loaded = load_patch(patch)
    messages = PatchMessages(loaded, cc_map, channel)
    channel = messages.cc_map.channel
    with terminal.stopping() as stop, closing(MidiOutput(midi_out)) as output:
        send_paced(output, messages.of(loaded), stop)
        if stop.is_set():
            terminal.tell(f"Stopped; {output.name} may have only part of the patch.")
            return
        knobs = len({binding.knob.name for binding in messages.cc_map.bindings})
        what = "as SysEx" if messages.is_sysex else f"({knobs} knob{'s' * (knobs != 1)})"
        print(
            printable(f"Sent {loaded.name} {what} to {output.name}, channel {channel}."), flush=True
        )
        if notes:
            send_notes(output, loaded, channel, stop)
