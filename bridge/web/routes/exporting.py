"""Out of the page: files, and the way to the DAW plugin."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response

from bridge.library import exchange
from bridge.plugin.install import status_of, user_folder
from bridge.plugin.products import INSTRUMENT
from bridge.web.downloads import downloaded
from bridge.web.requests import Download, Turned
from bridge.web.studio import Json, TheStudio, TheTake
from bridge.wording import printable
from presets import plugin_state
from synth_backends.core.errors import UsageError
from synth_backends.core.installation import PLUGIN
from synth_backends.core.notices import collected_warnings
from synth_backends.hosted.plugins.bundles import standard_folders

router = APIRouter()
Tempo = Annotated[float | None, Query(ge=10, le=999)]


@router.post("/takes/{take_id}/download")
def download(take: TheTake, asked: Download) -> Response:
    with collected_warnings() as warnings:
        name, content = downloaded(take, asked)
    disposition = f"attachment; filename*=UTF-8''{quote(printable(name), safe='')}"
    headers = {"Content-Disposition": disposition}
    if warnings:
        headers["Patchbridge-Warning"] = quote(printable(" ".join(warnings)))
    return Response(content, 200, headers, "application/octet-stream")


@router.get("/takes/{take_id}/files/{form}")
def file(
    take: TheTake, form: str, studio: TheStudio, dry: bool = False, bpm: Tempo = None
) -> Response:
    """With the take's edits. What is dragged out of a browser has to be a plain address."""
    asked = Download(form=form, params=studio.takes.edits(take).params, dry=dry)
    return download(take, asked.model_copy(update={"bpm": bpm} if bpm else None))


@router.get("/plugin")
def plugin() -> Json:
    """Whether the instrument is where DAWs look, and what `plugin install` still needs."""
    bundles = [folder / INSTRUMENT.bundle for folder in (user_folder(), *standard_folders())]
    bundle = next((bundle for bundle in bundles if bundle.exists()), bundles[0])
    status = status_of(bundle)
    return {
        "installed": status.startswith("installed"),
        "status": printable(status),
        "bundle": printable(bundle),
        "lacking": "" if PLUGIN.is_installed else f"It needs {PLUGIN.title}. {PLUGIN.remedy()}",
        "synths": plugin_state.SYNTHS,
    }


@router.post("/takes/{take_id}/send", status_code=204)
def send(take: TheTake, turned: Turned) -> None:
    """To every instrument whose `follow` is on."""
    if take.patch.synth not in plugin_state.SYNTHS:
        raise UsageError(
            f"The plugin plays {', '.join(plugin_state.SYNTHS)} patches, and not this one. "
            "Export it as a preset for its own synth."
        )
    exchange.offer_to_followers(take.turned(turned.params))
