"""JSON from users' files."""

import json
from typing import Any


def parse_json(text: str, **options: Any) -> dict[str, Any]:
    """Return the object that a text holds. `options` are those of `json.loads`."""
    try:
        document = json.loads(text, **options)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: damaged or cut-off JSON ({error.msg})") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError("the JSON must be one object, in curly brackets")
    return document
