"""Clips, and searches on them."""

import asyncio
import json
from contextlib import suppress
from dataclasses import replace

from fastapi import APIRouter, Response, WebSocket, WebSocketDisconnect

from bridge.clips.stem_names import STEMS
from bridge.library import collection
from bridge.library.outputs import FileOptions
from bridge.matching.options import MatchOptions
from bridge.notes import find_notes
from bridge.web import opening
from bridge.web.clips import LARGEST_UPLOAD
from bridge.web.listening import wav_response
from bridge.web.requests import Part, Search
from bridge.web.studio import Json, TheClip, TheStudio, TheUpload
from bridge.web.takes import target_of
from synth_backends.core import installation
from synth_backends.core.errors import PatchbridgeError, UsageError
from synth_backends.core.notes import Note
from synth_backends.registry import get_synth

_NEWS_EVERY_S = 0.05

router = APIRouter()


@router.get("/choices")
def choices(studio: TheStudio) -> Json:
    """What this installation can do."""
    return {
        "synths": studio.synths(),
        "stems": STEMS if installation.STEMS.is_installed else (),
        "largest_upload": LARGEST_UPLOAD,
        "file_endings": opening.ENDINGS,
    }


@router.post("/clips")
def upload(clip: TheUpload, studio: TheStudio) -> Json:
    try:
        return studio.clips.overview(clip)
    except PatchbridgeError:
        studio.clips.discard(clip)
        raise


@router.get("/clips/{clip_id}")
def clip_overview(clip: TheClip, studio: TheStudio) -> Json:
    return studio.clips.overview(clip)


@router.post("/clips/{clip_id}/notes")
def clip_notes(clip: TheClip, part: Part) -> Json:
    found = find_notes(target_of(clip, _selected(part)), single=part.single)
    notes = [vars(replace(note, start=note.start + part.start)) for note in found.notes]
    return {"notes": notes, "remarks": found.remarks}


@router.post("/clips/{clip_id}/audio")
def clip_audio(clip: TheClip, part: Part) -> Response:
    return wav_response(target_of(clip, _selected(part)))


@router.post("/jobs")
def search(asked: Search, studio: TheStudio) -> Json:
    if asked.synth not in ("auto", *(synth["id"] for synth in studio.synths())):
        raise UsageError(f"{asked.synth!r} is not in the list of synths. Choose one from it.")
    matching = MatchOptions(
        synth=asked.synth,
        seconds=asked.seconds,
        seed=asked.seed,
        single=asked.single,
        whole=asked.whole,
        runners_up=True,
        notes=tuple(Note(**note.model_dump()) for note in asked.notes),
    )
    if asked.take is not None:
        patch = studio.takes.get(asked.take).turned(asked.params)
        knobs = get_synth(patch.synth).knobs
        locked = {name: patch.params[knobs[name].name] for name in asked.locked}
        matching = replace(matching, synth=patch.synth, start_from=patch, locked=locked)
    midi = studio.clips.get(asked.score) if asked.score else None
    options = replace(
        _selected(asked),
        match=matching,
        notes_origin=midi.name if midi else "The part that has notes",
        score=opening.score_of(midi) if midi else None,
        stem=asked.stem,
        model_folder=studio.model_folder,
    )
    return studio.jobs.add(studio.clips.get(asked.clip), options).described()


@router.post("/jobs/{job_id}/stop", status_code=204)
def stop_and_keep(job_id: str, studio: TheStudio) -> None:
    studio.jobs.stop(job_id)


@router.delete("/jobs/{job_id}", status_code=204)
def cancel(job_id: str, studio: TheStudio) -> None:
    studio.jobs.stop(job_id, keep=False)


@router.websocket("/news")
async def news(socket: WebSocket, studio: TheStudio) -> None:
    """The jobs whenever they change, and stamps that change with the library and with edits."""
    await socket.accept()
    leaving, sent = asyncio.ensure_future(socket.receive()), ""
    with suppress(WebSocketDisconnect):
        while not leaving.done():
            jobs = [job.described() for job in studio.jobs.all()]
            stamps = {"history": collection.stamp(), "edits": studio.takes.edits_stamp()}
            if (text := json.dumps({"jobs": jobs, **stamps})) != sent:
                await socket.send_text(sent := text)
            busy = any(job["state"] in ("queued", "running") for job in jobs)
            await asyncio.wait([leaving], timeout=_NEWS_EVERY_S * (1 if busy else 3))
    leaving.cancel()


def _selected(part: Part) -> FileOptions:
    return FileOptions(start_s=part.start or None, length_s=part.length)
