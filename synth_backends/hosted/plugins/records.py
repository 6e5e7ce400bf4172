"""What is kept between runs: the plugins that the user has named, and what each was found to do."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.storage import cache_folder, data_folder, read_text, write_atomically

Kept = TypeVar("Kept")

_TRUST_FORMAT = 1
_CACHE_FORMAT = 8


def trust(bundle: Path) -> None:
    """One file for each plugin, so that two commands at once cannot lose each other's."""
    name = hashlib.sha256(os.fsencode(bundle)).hexdigest()[:16]
    file = data_folder() / "plugins" / f"{name}.json"
    if not file.exists():
        write_atomically(file, json.dumps({"format": _TRUST_FORMAT, "path": str(bundle)}).encode())


def trusted_bundles() -> list[Path]:
    """Those that the user has named and that are still there. A damaged record trusts nothing."""
    bundles = []
    for file in sorted((data_folder() / "plugins").glob("*.json")):
        with contextlib.suppress(ValueError, KeyError, TypeError):
            record = json.loads(read_text(file))
            if record["format"] > _TRUST_FORMAT:
                raise PatchbridgeError(
                    f"{file}: it has format {record['format']}, from a newer patchbridge. Upgrade."
                )
            bundles.append(Path(record["path"]))
    return [bundle for bundle in bundles if bundle.exists()]


def recall(key: str, build: Callable[[Any], Kept]) -> Kept | None:
    """`build` of what was kept, with its lists as tuples; None if it is missing or damaged."""
    try:
        return build(_frozen(json.loads(_cache_file(key).read_bytes())))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def keep(key: str, record: object) -> None:
    def plain(thing: Any) -> Any:
        assert is_dataclass(thing) and not isinstance(thing, type)
        return asdict(thing)

    with contextlib.suppress(PatchbridgeError):  # a read-only cache only costs time
        write_atomically(_cache_file(key), json.dumps(record, default=plain).encode())


def _cache_file(key: str) -> Path:
    return cache_folder() / "plugins" / f"{key}-{_CACHE_FORMAT}.json"


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
