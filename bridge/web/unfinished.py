"""Searches that are queued or running, kept on disk so that they outlast their server.

A server holds a lock on each of its own. The system lets go of it when the server dies, and the
next one to start takes that search over.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from bridge.library.outputs import FileOptions
from bridge.library.records import Records
from bridge.matching.options import MatchOptions
from bridge.web.clips import Clip
from presets.midi_reader import Score
from presets.patch_file import patch_from_json, patch_to_json
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Note

_ASKED = ("synth", "seconds", "seed", "single", "whole", "runners_up", "locked")
_PART = ("start_s", "length_s", "notes_origin", "stem")
_WHAT = "A search that was kept"


@dataclass(frozen=True)
class Unfinished:
    """`best` is its best patch so far, as a patch file's text. `starts` counts its runs."""

    clip: Clip
    options: FileOptions
    created: float
    starts: int = 0
    best: str | None = None
    evaluations: int = 0


def _stored(search: Unfinished) -> dict[str, Any]:
    options, asked = search.options, search.options.match
    return vars(search) | {
        "clip": vars(search.clip),
        "options": {name: getattr(options, name) for name in _PART},
        "score": options.score and asdict(options.score),
        "match": {name: getattr(asked, name) for name in _ASKED},
        "notes": [vars(note) for note in asked.notes],
        "start_from": asked.start_from and patch_to_json(asked.start_from),
    }


def _parsed(key: str, stored: dict[str, Any]) -> Unfinished:
    def notes(listed: list[dict[str, Any]]) -> tuple[Note, ...]:
        return tuple(Note(**note) for note in listed)

    clip, score, start = stored.pop("clip"), stored.pop("score"), stored.pop("start_from")
    asked = MatchOptions(
        **stored.pop("match"),
        notes=notes(stored.pop("notes")),
        start_from=start and patch_from_json(start, _WHAT),
    )
    score = score and Score(**score | {"notes": notes(score["notes"])})
    options = FileOptions(**stored.pop("options"), match=asked, score=score)
    return Unfinished(Clip(**clip | {"path": Path(clip["path"])}), options, **stored)


class UnfinishedSearches:
    """A search goes on even if it cannot be kept: `report` is told why."""

    def __init__(self, report: Callable[[Exception], None]) -> None:
        self._records = Records("searches", "unfinished search", 1, _parsed)
        self._held: dict[str, tuple[BaseFileLock, Unfinished]] = {}
        self._report = report

    def add(self, key: str, search: Unfinished) -> None:
        if lock := self._locked(key):
            self._held[key] = lock, search
            self.update(key)

    def update(self, key: str, **changes: Any) -> None:
        if key in self._held:
            lock, search = self._held[key]
            self._held[key] = lock, replace(search, **changes)
            try:
                self._records.put(key, _stored(self._held[key][1]))
            except PatchbridgeError as error:
                self._report(error)

    def remove(self, key: str) -> None:
        if held := self._held.pop(key, None):
            try:
                self._records.remove(key)
            except PatchbridgeError as error:
                self._report(error)
            self._unlock(held[0])

    def take_over(self) -> list[tuple[str, Unfinished]]:
        """Those that no server has, oldest first."""
        return sorted(self._abandoned(), key=lambda pair: pair[1].created)

    def leave(self) -> None:
        """To the next server."""
        while self._held:
            self._held.popitem()[1][0].release()

    def _abandoned(self) -> Iterator[tuple[str, Unfinished]]:
        for key in self._records.keys():  # noqa: SIM118
            if lock := self._locked(key):
                try:
                    if search := self._records.get(key):
                        self._held[key] = lock, search
                        yield key, search
                        continue
                except PatchbridgeError as error:
                    self._report(error)
                self._unlock(lock)

    def _locked(self, key: str) -> BaseFileLock | None:
        try:
            lock = FileLock(self._records.path(key).with_suffix(".lock"), thread_local=False)
            self._records.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            return None
        except (OSError, PatchbridgeError) as error:
            self._report(error)
            return None
        return lock

    def _unlock(self, lock: BaseFileLock) -> None:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()
