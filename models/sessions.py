"""Opens the networks that come with patchbridge."""

import json
import threading
from functools import cache
from pathlib import Path
from typing import Any

from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.storage import read_bytes

_loading = threading.Lock()


def session_of(path: Path, card_key: str, wanted: int) -> Any:
    """The metadata entry `card_key` is JSON, whose version must be the `wanted` one."""
    with _loading:
        return _loaded(path, card_key, wanted)


def session_options() -> Any:
    """One thread, and no log."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    return options


@cache
def _loaded(path: Path, card_key: str, wanted: int) -> Any:
    import onnxruntime

    options, content = session_options(), read_bytes(path)
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        version = json.loads(session.get_modelmeta().custom_metadata_map[card_key])["version"]
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise PatchbridgeError(
            f"{path}: this network is damaged. Reinstall patchbridge."
        ) from error
    if version != wanted:
        raise PatchbridgeError(
            f"{path}: this network has version {version}, not {wanted}. Reinstall patchbridge."
        )
    return session
