"""`patchbridge play`"""

from contextlib import closing
from pathlib import Path

from bridge.cli import live_options as flags
from bridge.cli import terminal


def play(
    patch: flags.PatchName,
    midi_in: flags.MidiIn = None,
    audio_out: flags.AudioOut = None,
    block: flags.Block = 256,
    rate: flags.Rate = None,
    cc_map: flags.MapFile = None,
    midi_out: flags.MidiOut = None,
) -> None:
    """Play a patch from a MIDI keyboard, the DAW or the computer's keys.

    MIDI controllers turn its knobs. An edit is saved as a new patch, also when you quit.
    """
    flags.check_playing(block, rate)

    from bridge.cli.live_screen import Screen, live_session
    from bridge.live.player import Player, PlayOptions
    from presets.patch_file import load_patch

    options = PlayOptions(
        midi_in=midi_in,
        audio_out=audio_out,
        midi_out=midi_out,
        block=block,
        rate=rate,
        map_path=cc_map,
    )
    terminal.announce_pauses()
    screen = Screen()
    loaded = load_patch(patch)
    with (
        live_session() as stop,
        closing(Player(loaded, Path(patch), options, screen.tell)) as player,
    ):
        screen.run(player, stop)
