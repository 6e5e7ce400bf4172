"""Decodes any audio file, block by block. The content chooses the decoder, never the name."""

import io
import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from bridge.containers import Container, inspect
from synth_backends.audio import Audio
from synth_backends.errors import PatchbridgeError

AUDIO_ENDINGS = (
    *(".wav", ".wave", ".bwf", ".w64", ".rf64", ".aif", ".aiff", ".aifc", ".caf", ".flac"),
    *(".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".mp4"),
)

_BLOCK_FRAMES = 1 << 16
_UNKNOWN_LENGTH = 1 << 40
# Formats that hold their own audio. A playlist would have ffmpeg open other files.
_FFMPEG_FORMATS = "aac,aiff,asf,caf,flac,matroska,mov,mp3,ogg,w64,wav,wv"

Blocks = Generator[Audio, None, None]


class _NotUnderstoodError(Exception):
    """This decoder cannot open the file; the next one may."""


class _EndsEarlyError(Exception):
    """The audio stops before the end that the file states."""


def holds_audio(path: Path) -> bool:
    """Whether a file in a folder is meant as a clip, by its name or else by its content."""
    if path.name.startswith(".") or not path.is_file():
        return False
    if path.suffix.lower() in AUDIO_ENDINGS:
        return True
    try:
        with path.open("rb") as file:
            return bool(inspect(file).kind)
    except OSError:
        return False


def decode(path: Path, start_s: float = 0.0) -> Blocks:
    """The audio from `start_s` on. A cut-off file raises only when its end is reached."""
    try:
        with _opened(path) as file:
            container = inspect(file)
            yield from _decoded(path, file, container, start_s)
    except _EndsEarlyError as error:
        raise PatchbridgeError(
            f"{path}: the file is truncated or damaged: its audio stops before its stated end. "
            "Copy or export it again, or select the part that is there with --length."
        ) from error
    except OSError as error:
        raise PatchbridgeError(f"{path}: {error.strerror}. Check the path.") from error


def _opened(path: Path) -> BinaryIO:
    if path.is_dir():
        raise PatchbridgeError(f"{path}: is a folder. Give an audio file.")
    file: BinaryIO = path.open("rb")
    if not file.seekable():  # a pipe
        with file:
            file = io.BytesIO(file.read())
    if file.seek(0, os.SEEK_END) == 0:
        file.close()
        raise PatchbridgeError(f"{path}: the file is empty. Export the clip again.")
    return file


def _decoded(path: Path, file: BinaryIO, container: Container, start_s: float) -> Blocks:
    decoders = [_by_ffmpeg(path, start_s)]
    if container.kind == "MP3" and (container.cut_off or not container.counted):
        # libsndfile guesses the length of these, and complains about them on stderr.
        decoders.insert(0, _by_pedalboard(file, start_s))
    elif container.kind != "AAC":
        decoders.insert(0, _by_libsndfile(file, container, start_s))
    for blocks in decoders:
        try:
            yield from blocks
        except _NotUnderstoodError:
            continue
        if container.cut_off:
            raise _EndsEarlyError
        return
    raise PatchbridgeError(f"{path}: {_why_unreadable(container)}")


def _why_unreadable(container: Container) -> str:
    has_ffmpeg = shutil.which("ffmpeg") is not None
    if container.kind == "AAC" and not has_ffmpeg:
        return "AAC needs ffmpeg, which is not installed. Install it, or export the clip as WAV."
    if container.kind:
        return f"this {container.kind} file is truncated or damaged. Copy or export it again."
    return "is not an audio file that can be read. Export it as WAV, AIFF, CAF, FLAC, Ogg or MP3."


def _skipping(blocks: Iterator[Audio], start_s: float) -> Blocks:
    passed = 0
    for block in blocks:
        unwanted = max(0, round(start_s * block.rate) - passed)
        passed += block.frames
        if unwanted < block.frames:
            yield Audio(block.samples[unwanted:], block.rate)


class _Unnamed(io.RawIOBase):
    """A file with no name to go by, and with a streamed WAV's blank length filled in."""

    def __init__(self, file: Any, blank_length_at: int | None = None) -> None:
        self._file, self._blank = file, blank_length_at
        file.seek(0)

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return int(self._file.seek(offset, whence))
        except (OSError, ValueError):  # a damaged header points anywhere
            return int(self._file.tell())

    def readinto(self, buffer: Any) -> int:
        offset = self._file.tell()
        count: int = self._file.readinto(buffer)
        if self._blank is not None:
            for at in range(max(offset, self._blank), min(offset + count, self._blank + 4)):
                memoryview(buffer)[at - offset] = 0xFF
        return count


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read, which garbles MP3 and fails on a FLAC of no length."""

    def seekable(self) -> bool:
        return False


def _by_libsndfile(file: BinaryIO, container: Container, start_s: float) -> Blocks:
    try:
        sound = _Sequential(_Unnamed(file, container.blank_length_at))
    except soundfile.SoundFileError as error:
        raise _NotUnderstoodError from error
    with sound:
        if sound.frames == 0 and container.kind != "WAV":  # it may have been streamed
            raise _NotUnderstoodError
        exact = sound.frames < _UNKNOWN_LENGTH and sound.subtype.startswith(("PCM", "FLO", "DOU"))
        try:
            if exact and start_s:
                first = round(min(start_s * sound.samplerate, sound.frames))
                if first < sound.frames:
                    yield from _sound_blocks(sound, sound.frames - sound.seek(first))
            else:
                yield from _skipping(_sound_blocks(sound, sound.frames if exact else 0), start_s)
        except soundfile.SoundFileError as error:
            raise _EndsEarlyError from error


def _sound_blocks(sound: Any, promised_frames: int) -> Blocks:
    while len(samples := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
        promised_frames -= len(samples)
        yield Audio(samples, sound.samplerate)
    if promised_frames > 0:
        raise _EndsEarlyError


def _by_pedalboard(file: BinaryIO, start_s: float) -> Blocks:
    from pedalboard.io import ReadableAudioFile

    try:
        sound = ReadableAudioFile(_Unnamed(file))
    except (ValueError, RuntimeError) as error:
        raise _NotUnderstoodError from error

    def blocks() -> Blocks:
        while (samples := sound.read(_BLOCK_FRAMES)).size:
            yield Audio(np.ascontiguousarray(samples.T), round(sound.samplerate))

    with sound:
        try:
            yield from _skipping(blocks(), start_s)
        except (ValueError, RuntimeError) as error:
            raise _EndsEarlyError from error


def _by_ffmpeg(path: Path, start_s: float) -> Blocks:
    ffmpeg = shutil.which("ffmpeg")
    if ffmpeg is None or not path.is_file():
        raise _NotUnderstoodError
    command = [
        *(ffmpeg, "-nostdin", "-v", "error", "-xerror", "-protocol_whitelist", "file"),
        *("-format_whitelist", _FFMPEG_FORMATS, "-i", f"file:{path.absolute()}"),
        *("-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f32be", "-f", "au", "-"),
    ]
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=complaints) as process,
    ):
        try:
            with closing(_au_blocks(process.stdout)) as blocks:
                yield from _skipping(blocks, start_s)
            status = process.wait()
            complaints.seek(0)
            if status or b"partial file" in complaints.read():
                raise _EndsEarlyError
        finally:
            process.kill()


def _au_blocks(stream: Any) -> Blocks:
    header = stream.read(24)
    if len(header) < 24:
        raise _NotUnderstoodError
    _, offset, _, _, rate, channels = struct.unpack(">6I", header)
    stream.read(offset - 24)
    while raw := stream.read(4 * channels * _BLOCK_FRAMES):
        samples = np.frombuffer(raw, ">f4", len(raw) // (4 * channels) * channels)
        yield Audio(samples.astype(np.float32).reshape(-1, channels), rate)
