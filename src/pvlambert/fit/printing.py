"""How a fit prints: each parameter on a line, with its standard error and its unit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pvlambert.quantities import printed_unit

_MOST_SHOWN = 6  # values of a batch


def with_errors(
    values: Mapping[str, Any], errors: Mapping[str, Any], undetermined: Mapping[str, Any]
) -> Iterator[str]:
    for name, value in values.items():
        error = f" ± {_numbers(errors[name], 2)}" if name in errors else ""
        flags, remark = np.asarray(undetermined.get(name, False)), ""
        if flags.any():
            remark = f" (not determined for {flags.sum():,})" if flags.ndim else " (not determined)"
        yield f"{name}={_numbers(value, 6)}{error} {printed_unit(name)}".rstrip() + remark


def printed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_numbers(value, 6)}" for name, value in values.items())


def laid_out(title: str, lines: list[str]) -> str:
    return "\n    ".join([title, *lines])


def _numbers(values: Any, digits: int) -> str:
    """Print as NumPy does, but on one line, and with a number of significant digits."""
    text = np.array2string(
        np.asarray(values),
        threshold=_MOST_SHOWN,
        edgeitems=2,
        formatter={"float": lambda value: f"{value:.{digits}g}", "bool": str, "int": str},
    )
    return " ".join(text.split())
