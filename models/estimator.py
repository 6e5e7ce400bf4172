"""Finds a synth's estimator, checks that it fits, and runs it."""

import hashlib
import re
import threading
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from models import features
from models.card import CARD_KEY, Card, damaged
from models.sessions import session_options
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.knobs import Knob, Value
from synth_backends.core.note_analysis import Excerpt, NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.core.sections import PITCH_ENVELOPE, ROOT_KEY
from synth_backends.core.storage import data_folder, read_bytes
from synth_backends.core.synth import Synth
from synth_backends.registry import get_synth

SHIPPED = Path(__file__).with_name("weights")

_SERVED_BY = {"wavetable": ("subtractive",)}
"""Synths that use another's estimator, for the knobs that they share."""
_loading = threading.Lock()


@dataclass(frozen=True)
class Estimator:
    path: Path
    card: Card
    session: Any

    def patches(self, synth: Synth, excerpt: Excerpt) -> list[Patch]:
        """Knobs that `synth` lacks, as one that borrows this estimator may, are left out."""
        names, heard = [knob["name"] for knob in self.card.knobs], features.features_of(excerpt)
        try:
            rows = self.session.run(None, heard)[0].reshape(-1, len(names))
        except Exception as error:  # as in `_load`
            raise damaged(self.path) from error
        settings = self.card.fixed | {ROOT_KEY.name: ROOT_KEY.nearest(excerpt.note.pitch)}
        base = synth.default_patch().turned({n: v for n, v in settings.items() if n in synth.knobs})
        knobs = {column: synth.knobs[n] for column, n in enumerate(names) if n in synth.knobs}
        distinct = dict.fromkeys(map(tuple, rows[np.isfinite(rows).all(axis=1)].tolist()))
        tidy = cache(lambda column, position: _tidy(knobs[column], position))
        turned = ({k.name: tidy(n, row[n]) for n, k in knobs.items()} for row in distinct)
        return [synth.retuned(base.turned(values), excerpt.tune_cents) for values in turned]


def _tidy(knob: Knob, position: float) -> Value:
    """Four digits, so that float32 rounding leaves a ratio whole and a switched-off knob off."""
    if knob.off is not None and abs(position - knob.position(knob.off)) < 1e-4:
        return knob.off
    value = knob.value(position)
    return value if isinstance(value, str) else knob.nearest(float(f"{value:.4g}"))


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
    for owner in (synth, *map(get_synth, _SERVED_BY.get(synth.name, ()))):
        for path in (learned_path(owner), SHIPPED / file_name(owner.name)):
            if path.is_file():
                with _loading:
                    return _load(path, path.stat().st_mtime_ns, owner)
    return None


@lru_cache(maxsize=16)
def _load(path: Path, _modified: int, synth: Synth) -> Estimator:
    import onnxruntime

    options = session_options()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    content = read_bytes(path)
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise damaged(path) from error
    card = Card.from_json(session.get_modelmeta().custom_metadata_map.get(CARD_KEY, ""), path)
    if card.features != features.NAME:
        raise PatchbridgeError(
            f"{path}: its features, {card.features!r}, are unknown to this release. "
            "Update patchbridge, or delete the file."
        )
    card.check_fit(synth, path)
    return Estimator(path, card, session)


def warm(synth: Synth) -> None:
    """Load the synth's estimator, if it has one, so that the first `propose` is quick."""
    find(synth)


def propose(synth: Synth, analysis: NoteAnalysis) -> list[Patch]:
    """Different patches that may sound like the note; none if the synth has no estimator."""
    estimator = find(synth)
    if not estimator:
        return []
    from synth_backends.fitting import measured  # loads numba

    # The features hold no pitch curve, and the analysis has measured it.
    curve = {knob.name: knob.default for knob in PITCH_ENVELOPE} | measured.pitch_envelope(analysis)
    movements = cycle((curve | measured.vibrato(analysis), curve))
    patches = [
        synth.fitter.as_heard(p, analysis) for p in estimator.patches(synth, analysis.excerpt)
    ]
    return [*map(synth.fitter.with_pitch_movement, patches, movements)]
