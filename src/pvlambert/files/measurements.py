"""A file that holds curves, a matrix or datasheets, and whose content tells which."""

from pathlib import Path
from typing import Literal

from pvlambert.files.curves.columns import Options
from pvlambert.files.curves.extraction import Trace, traces_of
from pvlambert.files.curves.lists import find_lists
from pvlambert.files.log_columns import is_log
from pvlambert.files.modules.datasheets import Datasheets, datasheets_of, has_datasheets
from pvlambert.files.modules.key_points import holds_a_curve
from pvlambert.files.modules.matrices import Matrix, has_matrix, matrix_of
from pvlambert.tables.sheets import Sheet, read_sheets
from pvlambert.tables.text import FilePath, naming, read_bytes

Kind = Literal["curves", "a matrix", "datasheets", "a log"]


def kind_of(sheets: list[Sheet]) -> Kind:
    if is_log(sheets):
        return "a log"
    if holds_a_curve(sheets) or any(map(find_lists, sheets)):
        return "curves"  # whose key points only summarise them
    if has_matrix(sheets):
        return "a matrix"
    return "datasheets" if has_datasheets(sheets) else "curves"


def only_traces(path: FilePath, options: Options) -> list[Trace]:
    """Read one of many files of curves. The caller names the file, so an error does not."""
    sheets = read_sheets(read_bytes(path))
    try:
        return traces_of(sheets, options)
    except ValueError:
        if (kind := kind_of(sheets)) == "curves":
            raise
        raise ValueError(f"this holds {kind}, and no curves; fit this file by itself") from None


class Measurements:
    """The file is read and parsed once, here, so it may be a pipe."""

    def __init__(self, path: FilePath) -> None:
        self.path, content = Path(path), read_bytes(path)
        with naming(path):
            self._sheets = read_sheets(content)

    @property
    def kind(self) -> Kind:
        with naming(self.path):
            return kind_of(self._sheets)

    def traces(self, options: Options) -> list[Trace]:
        with naming(self.path):
            return traces_of(self._sheets, options)

    def matrix(self) -> Matrix:
        with naming(self.path):
            return matrix_of(self._sheets)

    def datasheets(self) -> Datasheets:
        with naming(self.path):
            return datasheets_of(self._sheets)
