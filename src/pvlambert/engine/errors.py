"""Errors and warnings that say where the fault is."""

import os
import sys
import warnings
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class InvalidValue(ValueError):
    """A value outside its range. `cause` says so, and `index` is its place in its array."""

    def __init__(
        self, name: str, cause: str, index: tuple[int, ...] = (), remark: str = ""
    ) -> None:
        super().__init__(name, cause, index, remark)
        self.name, self.cause, self.index, self.remark = name, cause, index, remark

    def __str__(self) -> str:
        return f"{self.cause}{at_index(self.index)}{self.remark}"

    def at(self, index: tuple[int, ...]) -> "InvalidValue":
        return InvalidValue(self.name, self.cause, index, self.remark)


def at_index(index: tuple[int, ...]) -> str:
    return f" at index {index[0] if len(index) == 1 else index}" if index else ""


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
