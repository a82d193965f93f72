"""Machine code on disk: one file an entry, named by its fingerprint and led by a checksum.

A file appears whole or not at all, so processes share a folder with no locks. Nothing here
raises: an entry that cannot be read or written is compiled again.
"""

import hashlib
import os
import re
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from numba.core import config
from numba.misc.appdirs import user_cache_dir

_PACKAGE = Path(__file__).parents[1]
_DAY = 24 * 3600
_KEPT_UNUSED = 90 * _DAY
_OURS = re.compile(r"(?P<name>[\w.]+)-[0-9a-f]{32}\.(?P<kind>code|[0-9a-f]{32}\.partial)")


def folders() -> list[Path]:
    """Return the folders that are read. The first that can be written takes new entries."""
    if chosen := getattr(config, "CACHE_DIR", ""):
        return [Path(chosen, "pvlambert")]
    beside, own = _PACKAGE / "__pycache__" / "compiled", Path(user_cache_dir("pvlambert", False))
    return [beside, own] if own.is_absolute() else [beside]  # a user with no home has no cache


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read(name: str, key: str) -> bytes | None:
    """Return an entry's content, if some folder has it undamaged."""
    for folder in folders():
        path = folder / f"{name}-{key}.code"
        with suppress(OSError):
            stored = path.read_bytes()
            if stored[:32] == _checksum(key, stored[32:]):
                with suppress(OSError):
                    if path.stat().st_mtime < time.time() - _DAY:
                        os.utime(path)  # marks it as in use
                return stored[32:]
    return None


def write(name: str, key: str, content: bytes, sources: Iterable[str]) -> bool:
    """Store an entry compiled from `sources`, and remove old ones. Return whether it is stored."""
    for folder in folders():
        partial = folder / f"{name}-{key}.{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _tidy(folder, name, max(map(_modified, sources)))
            partial.write_bytes(_checksum(key, content) + content)
            partial.replace(folder / f"{name}-{key}.code")
            return True
        except OSError:
            with suppress(OSError):
                partial.unlink()
    return False


def _modified(path: str) -> float:
    """Return when a file last changed, or zero if it is missing or dated in the future."""
    with suppress(OSError, ValueError):
        if (when := Path(path).stat().st_mtime) <= time.time():
            return when
    return 0.0


def _tidy(folder: Path, name: str, edited: float) -> None:
    """Remove entries long unused, and those of this name that predate its source.

    Later ones of the same name stay: they serve another CPU, install or generated function.
    """
    now = time.time()
    for path in folder.iterdir():
        if not (parts := _OURS.fullmatch(path.name)):
            continue
        oldest = now - (_KEPT_UNUSED if parts["kind"] == "code" else _DAY)
        with suppress(OSError):
            if path.stat().st_mtime < max(oldest, edited if parts["name"] == name else 0):
                path.unlink()
