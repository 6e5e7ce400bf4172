"""Render single notes from a General MIDI SoundFont into FOLDER/train and FOLDER/test.

Counting programs from 0, those whose number ends in 0 go to test. Those that end in 0 when
counted from 1 are left out, so neither reading reaches training. Needs the fluidsynth command.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

GAP_S = 0.1
BASSES, EFFECTS = range(32, 40), range(120, 128)
HIGH = {8, 9, 10, 13, 40, 72, 73, 74, 75, 78, 79}
LOW = {42, 43, 47, 57, 58, 67, 70, 87}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--soundfont", default="/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("--per-program", type=int, default=8)
    parser.add_argument("--hold", type=float, default=3.0)
    parser.add_argument("--seconds", type=float, default=4.0)
    parser.add_argument("--rate", type=int, default=44_100)
    options = parser.parse_args()

    rng = np.random.default_rng(0)
    notes = [
        (program, int(key), int(rng.integers(60, 128)))
        for program in range(128)
        if program % 10 != 9 and program not in EFFECTS[1:]
        for key in rng.choice(keys_of(program), options.per_program, replace=False)
    ]
    with tempfile.TemporaryDirectory() as scratch:
        midi, wav = Path(scratch, "notes.mid"), Path(scratch, "notes.wav")
        score(notes, options.hold, options.seconds).save(midi)
        command = ["fluidsynth", "-niq", "-R0", "-C0", "-O", "float", "-r", str(options.rate)]
        subprocess.run([*command, "-F", wav, options.soundfont, midi], check=True)
        with soundfile.SoundFile(wav) as rendered:
            for number, (program, key, velocity) in enumerate(notes):
                rendered.seek(round(number * (options.seconds + GAP_S) * options.rate))
                sound = rendered.read(round(options.seconds * options.rate)).mean(axis=1)
                if (peak := np.abs(sound).max()) > 1e-4:
                    folder = options.folder / ("train" if program % 10 else "test")
                    folder.mkdir(parents=True, exist_ok=True)
                    name = f"program{program:03}-key{key}-velocity{velocity}.flac"
                    soundfile.write(folder / name, sound * 0.7 / peak, options.rate)


def keys_of(program: int) -> range:
    if program in BASSES or program in LOW:
        return range(28, 58)
    return range(58, 90) if program in HIGH else range(36, 85)


def score(notes: list[tuple[int, int, int]], hold: float, seconds: float) -> mido.MidiFile:
    """The notes one after another, each cut off before the next. A tick is a millisecond."""
    track = mido.MidiTrack()
    for number, (program, key, velocity) in enumerate(notes):
        track += [
            mido.Message(
                "program_change", program=program, time=round(1000 * GAP_S * (number > 0))
            ),
            mido.Message("note_on", note=key, velocity=velocity),
            mido.Message("note_off", note=key, time=round(1000 * hold)),
            mido.Message("control_change", control=120, time=round(1000 * (seconds - hold))),
        ]
    return mido.MidiFile(ticks_per_beat=500, tracks=[track])


if __name__ == "__main__":
    main()
