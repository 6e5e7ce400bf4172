"""A patch's name, made harmless for each place that it is written to."""

import re
import unicodedata
import zlib

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def one_line(name: str) -> str:
    """Without line breaks, terminal escapes or anything else that XML and UTF-8 cannot hold."""
    return " ".join("".join(c if c.isprintable() else " " for c in name).split()) or "Untitled"


def file_stem(name: str) -> str:
    """One file's name on any system: never a path, a hidden file or a device."""
    stem = re.sub(r'[<>:"/\\|?*]', "_", one_line(name))
    stem = stem.encode()[:120].decode(errors="ignore").strip(". ") or "Untitled"
    return f"_{stem}" if _WINDOWS_DEVICES.match(stem) else stem


def plain_stem(name: str) -> str:
    """Only what every SFZ parser takes in a path. Names that differ stay different."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", letters).strip("_-")[:60]
    if plain and plain == name:
        return plain
    return f"{plain or 'patch'}-{zlib.crc32(name.encode(errors='replace')):08x}"
