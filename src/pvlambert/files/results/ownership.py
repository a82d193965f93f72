"""Which Zarr stores may be replaced: only those in which we wrote everything.

A store lists its own files. The list lies inside one array's folder, since Zarr warns of a
stranger in the root.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pvlambert.files.results import FORMAT

METADATA = "zarr.json"

_LIST = ".written-by-pvlambert"
_MADE_BY_BROWSING = (".DS_Store", "Thumbs.db")
# Release 0.1 kept no list, so its stores are judged by the names that it could write.
_RELEASED_FILE = re.compile(r"zarr\.json|[^/]+/(?:zarr\.json|c(?:/\d+)*)")
_RELEASED_OUTPUT = re.compile(
    r"(?:.*_at_m(?:ax|in)_)?(?:i_sc|v_oc|[ivp]_mp|fill_factor|efficiency|current|power|insolation"
    r"|missing_hours|(?:ac_)?(?:energy|specific_yield|performance_ratio|monthly|yearly))"
    r"(?:_(?:max|min|mean|sum|std))?"
)


def list_contents(store: Path) -> None:
    """Note each file of a store that we have just written."""
    contents = {name: _fingerprint(store / name) for name in _files(store)}
    first_array = min(entry for entry in store.iterdir() if entry.is_dir())
    (first_array / _LIST).write_text(json.dumps(contents), encoding="utf-8")


def require_replaceable(path: Path) -> None:
    """Allow only an empty folder, or an earlier result in which nothing was added or changed."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    attributes = _json(path / METADATA).get("attributes", {})
    if attributes.get("format") != FORMAT:
        raise FileExistsError(f"cannot write {path}: it exists and is not a sweep's Zarr store")
    strangers: Iterator[str]
    if listing := next(path.glob(f"*/{_LIST}"), None):
        written = _json(listing)
        strangers = (
            name for name in _files(path) if written.get(name) != _fingerprint(path / name)
        )
    elif re.match(r"pvlambert 0\.1\b", str(attributes.get("source"))):
        strangers = _strangers_in_a_released_store(path)
    else:
        raise FileExistsError(
            f"cannot write {path}: the store there was saved by another program; "
            "delete it, or choose another name"
        )
    if found := list(strangers):
        name = max(found, key=lambda name: name != METADATA).removesuffix(f"/{METADATA}")
        raise FileExistsError(
            f"cannot write {path}: the store there holds {name!r}, which was added or changed "
            "and would be lost; move it, or choose another name"
        )


def _files(store: Path, folder: str = "") -> Iterator[str]:
    """Yield the path from the root of each file, link and empty folder."""
    with os.scandir(store / folder) as found:
        entries = sorted(found, key=lambda entry: (entry.name != METADATA, entry.name))
    if not entries:
        yield folder.rstrip("/")
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _files(store, f"{folder}{entry.name}/")
        elif entry.name not in (_LIST, *_MADE_BY_BROWSING):
            yield folder + entry.name


def _fingerprint(file: Path) -> Any:
    """Return what a copy of the store keeps, and an edit most likely changes."""
    if file.name == METADATA:
        return json.dumps(_json(file).get("attributes"), sort_keys=True)
    return file.lstat().st_size


def _strangers_in_a_released_store(store: Path) -> Iterator[str]:
    coordinates: set[str] = set()
    for metadata in map(_json, [store / METADATA, *store.glob(f"*/{METADATA}")]):
        coordinates.update(metadata.get("dimension_names") or ())
        coordinates.update(str(metadata.get("attributes", {}).get("coordinates", "")).split())
    for name in _files(store):
        array = name.partition("/")[0]
        is_ours = array in (METADATA, *coordinates) or _RELEASED_OUTPUT.fullmatch(array)
        if not (is_ours and _RELEASED_FILE.fullmatch(name)):
            yield name


def _json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}
