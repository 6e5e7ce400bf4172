"""From a clip to its notes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.notes.envelope import shape_of
from bridge.notes.partials import LONGEST_WINDOW, Partials, spectra
from bridge.notes.sound import Sound
from bridge.notes.transcription import Transcription
from synth_backends.analysis import Excerpt
from synth_backends.audio import Audio
from synth_backends.notes import Note, hz_of


def find_notes(
    clip: Audio, *, pitches: Sequence[float] = (), notes: Sequence[Note] = (), single: bool = False
) -> Transcription:
    """The clip as one note, or as the chord that `pitches` names."""
    sound = Sound.of(clip)
    window = min(len(sound.samples), LONGEST_WINDOW)
    partials = Partials.of(spectra(sound.samples, window).mean(axis=0), window)
    found = partials.refined(np.array(pitches, float)) if pitches else partials.candidates(1)
    heard = float(found[0]) if len(found) else 60.0
    keys = list(pitches) or [float(round(heard))]
    pitched = bool(pitches) or partials.salience(np.array([heard]))[0] > 0.17
    tune = 100 * (heard - keys[0]) if pitched else 0.0
    gap = sound.silence_after_s
    shape = shape_of(sound.samples, hz_of(heard), then_silence=gap > 0.02)
    hold = shape.off_s or sound.seconds + 0.01
    played = tuple(Note(key, hold=hold) for key in keys)
    end = sound.start_s + sound.seconds + (0.1 if shape.off_s else 0)
    audio = clip.cut(sound.start_s, end)
    excerpt = Excerpt(audio, played, tune, pitched, shape.sustained, shape.off_s is not None)
    in_clip = tuple(replace(note, start=sound.start_s) for note in played)
    return Transcription(in_clip, tune, (excerpt,), (sound.start_s,))
