"""What an audio file's container says of itself, which decoders ignore or get wrong.

libsndfile plays a cut-off file as if it were whole, and a WAV that was streamed as if it were
empty. Both are told from the chunk sizes here.
"""

import os
import struct
from dataclasses import dataclass
from typing import BinaryIO

# What recorders leave as a WAV's length when they cannot go back to fill it in.
_OPEN_ENDED_FROM = 0x7FFF0000
_LARGEST_OGG_PAGE = 65_307
_OGG_LAST_PAGE = 4
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class Container:
    """`kind` is "" when unknown. `blank_length_at`: the offset of a WAV length that was left 0.

    `counted` is false for an MP3 with no header that counts its frames.
    """

    kind: str = ""
    cut_off: bool = False
    blank_length_at: int | None = None
    counted: bool = True


def inspect(file: BinaryIO) -> Container:
    size = file.seek(0, os.SEEK_END)
    start = _after_id3(file)
    head = _read(file, start, 48).ljust(48, b"\0")
    magic = head[:4]
    if magic in (b"RIFF", b"RIFX") and head[8:12] == b"WAVE":
        return _wav(file, size, start, "<4sI" if magic == b"RIFF" else ">4sI")
    if magic == b"RF64":
        return Container("WAV", int.from_bytes(head[28:36], "little") in range(size, 2**62))
    if magic == b"riff":
        return Container("W64", int.from_bytes(head[16:24], "little") in range(size + 8, 2**62))
    if magic == b"FORM" and head[8:11] == b"AIF":
        offset, length = _chunk(file, start + 12, b"SSND", ">4sI", 2)
        return Container("AIFF", length < 0x7F000000 and offset + length > size)
    if magic == b"caff":
        offset, length = _chunk(file, start + 8, b"data", ">4sq", 1)
        return Container("CAF", offset + length > size)
    if magic == b"fLaC":
        return Container("FLAC")
    if magic == b"OggS":
        return Container("Ogg", not _ogg_ends(_read(file, max(0, size - _LARGEST_OGG_PAGE), size)))
    if head[4:8] == b"ftyp" or (head[0] == 0xFF and head[1] & 0xF6 == 0xF0):
        return Container("AAC")
    if head[0] == 0xFF and head[1] & 0xE6 == 0xE2:
        return _mp3(_read(file, start, 64), size - start)
    return Container("MP3", counted=False) if start else Container()


def _read(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _after_id3(file: BinaryIO) -> int:
    offset = 0
    while len(tag := _read(file, offset, 10)) == 10 and tag.startswith(b"ID3"):
        length = sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(tag[6:]))
        offset += 10 + length + (10 if tag[5] & 0x10 else 0)
    return offset


def _chunk(file: BinaryIO, offset: int, name: bytes, layout: str, align: int) -> tuple[int, int]:
    """The offset and stated length of a chunk's body; an offset past the end if there is none."""
    header, end = struct.calcsize(layout), file.seek(0, os.SEEK_END)
    for _ in range(_MOST_CHUNKS):
        if offset + header > end:
            break
        found, length = struct.unpack(layout, _read(file, offset, header))
        if found == name:
            return offset + header, length
        offset += header + max(0, length) + length % align
    return end + 1, 0


def _wav(file: BinaryIO, size: int, start: int, layout: str) -> Container:
    offset, length = _chunk(file, start + 12, b"data", layout, 2)
    if length == 0 and offset < size:
        return Container("WAV", blank_length_at=offset - 4)
    # Some writers count a padding byte that they never write.
    return Container("WAV", length < _OPEN_ENDED_FROM and offset + length > size + length % 2)


def _ogg_ends(tail: bytes) -> bool:
    """Whether `tail` holds the whole of a stream's closing page."""
    page = len(tail)
    while (page := tail.rfind(b"OggS\0", 0, page)) >= 0:
        if page + 27 <= len(tail):
            body = page + 27 + tail[page + 26]
            return bool(tail[page + 5] & _OGG_LAST_PAGE) and (
                body + sum(tail[page + 27 : body]) <= len(tail)
            )
    return False


def _mp3(frame: bytes, size: int) -> Container:
    tag = max(frame.find(b"Xing"), frame.find(b"Info"))
    if tag < 0 or len(frame) < tag + 16:
        return Container("MP3", counted=False)
    flags, _, length = struct.unpack_from(">III", frame, tag + 4)
    return Container("MP3", flags & 3 == 3 and size < 0.99 * length, counted=bool(flags & 1))
