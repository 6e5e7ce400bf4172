"""Finds a synth's estimator, checks that it fits, and runs it."""

import hashlib
import re
import threading
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from models import features
from models.card import CARD_KEY, Card
from synth_backends.analysis import NoteAnalysis
from synth_backends.errors import PatchbridgeError
from synth_backends.patch import Patch
from synth_backends.sections import ROOT_KEY
from synth_backends.storage import data_folder, read_bytes
from synth_backends.synth import Synth

SHIPPED = Path(__file__).with_name("weights")

_SERVED_BY = {"wavetable": "subtractive"}
"""Synths that use another's estimator, for the knobs that they share."""
_loading = threading.Lock()


@dataclass(frozen=True)
class Estimator:
    card: Card
    session: Any


def file_name(synth_name: str) -> str:
    """A plugin's name may hold anything, so it is made safe and kept distinct by a digest."""
    if re.fullmatch(r"[a-z0-9]+", synth_name):
        return f"{synth_name}.onnx"
    digest = hashlib.sha256(synth_name.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', synth_name).strip('-')[:60]}-{digest}.onnx"


def learned_path(synth: Synth) -> Path:
    """Where `learn` stores this synth's estimator."""
    return data_folder() / "estimators" / file_name(synth.name)


def find(synth: Synth) -> Estimator | None:
    """The user's estimator for `synth`, else the shipped one. Raises if it does not fit."""
    shipped = SHIPPED / file_name(_SERVED_BY.get(synth.name, synth.name))
    for path in (learned_path(synth), shipped):
        if path.is_file():
            with _loading:
                return _load(path, path.stat().st_mtime_ns, synth)
    return None


@lru_cache(maxsize=16)
def _load(path: Path, _modified: int, synth: Synth) -> Estimator:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    content = read_bytes(path)
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise PatchbridgeError(
            f"{path}: not an ONNX file. Delete it, or run `patchbridge learn` again."
        ) from error
    card = Card.from_json(session.get_modelmeta().custom_metadata_map.get(CARD_KEY, ""), str(path))
    card.check_fit(synth, str(path))
    return Estimator(card, session)


def warm(synth: Synth) -> None:
    """Load the synth's estimator, if it has one, so that the first `propose` is quick."""
    find(synth)


def propose(synth: Synth, analysis: NoteAnalysis) -> list[Patch]:
    """Different patches that may sound like the note, likeliest first; none without a model."""
    estimator = find(synth)
    if estimator is None:
        return []
    excerpt, card = analysis.excerpt, estimator.card
    rows = estimator.session.run(None, features.features_of(excerpt))[0][0]
    knobs = [synth.knobs[described["name"]] for described in card.knobs]
    base = synth.default_patch().turned(synth.knobs.checked(card.fixed))
    if ROOT_KEY.name in synth.knobs:
        base = base.turned({ROOT_KEY.name: ROOT_KEY.nearest(excerpt.note.pitch)})
    proposed = ({k.name: k.value(p) for k, p in zip(knobs, row, strict=True)} for row in rows)
    return [synth.retuned(base.turned(values), excerpt.tune_cents) for values in proposed]
