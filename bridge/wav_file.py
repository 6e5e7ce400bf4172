"""Audio as the bytes of a file."""

import io
import struct

import numpy as np
import soundfile

from synth_backends.audio import Audio

_FLOAT = 3


def wav_bytes(audio: Audio) -> bytes:
    """32-bit float, which cannot clip. Unlike libsndfile's, it holds no time stamp."""
    data = np.ascontiguousarray(audio.samples, "<f4").tobytes()
    channels = audio.samples.shape[1]
    frame = 4 * channels
    return b"".join(
        (
            struct.pack("<4sI4s", b"RIFF", 50 + len(data), b"WAVE"),
            struct.pack("<4sIHH", b"fmt ", 18, _FLOAT, channels),
            struct.pack("<IIHHH", audio.rate, audio.rate * frame, frame, 32, 0),
            struct.pack("<4sII4sI", b"fact", 4, audio.frames, b"data", len(data)),
            data,
        )
    )


def audio_bytes(audio: Audio, ending: str) -> bytes:
    """FLAC (24-bit, so it clips at full scale) or float AIFF where `ending` asks, else WAV."""
    aiff = ("AIFF", "FLOAT")
    chosen = {".flac": ("FLAC", "PCM_24"), ".aif": aiff, ".aiff": aiff}.get(ending.lower())
    if chosen is None:
        return wav_bytes(audio)
    file = io.BytesIO()
    soundfile.write(file, audio.samples, audio.rate, format=chosen[0], subtype=chosen[1])
    return file.getvalue()
