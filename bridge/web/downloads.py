"""A take as one file to download. An export of several files becomes a ZIP."""

import io
import tempfile
import zipfile
from pathlib import Path

from bridge.web.requests import Download
from bridge.web.takes import Take
from presets.export import export_patch
from presets.midi_file import midi_bytes
from presets.names import file_stem
from presets.patch_file import PATCH_ENDING, patch_to_json
from presets.wav_file import wav_bytes


def downloaded(take: Take, asked: Download) -> tuple[str, bytes]:
    """The file's name and content."""
    patch = take.turned(asked.params)
    name = file_stem(patch.name)
    if asked.form == "patch":
        return name + PATCH_ENDING, patch_to_json(patch).encode()
    if asked.form == "audio":
        return f"{name}.match.wav", wav_bytes(take.played(asked.params))
    if asked.form == "midi" and patch.performance:
        return f"{name}.mid", midi_bytes(patch.performance, bpm=asked.bpm, name=patch.name)
    with tempfile.TemporaryDirectory() as scratch:
        written = export_patch(patch, asked.form, Path(scratch), dry=asked.dry)
        files = sorted(path for path in Path(scratch).rglob("*") if path.is_file())
        if files == [written]:
            return written.name, written.read_bytes()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for file in files:
                archive.write(file, file.relative_to(scratch))
        return f"{written.name}.zip", content.getvalue()
