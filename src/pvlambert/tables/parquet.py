"""The columns of a Parquet file. pyarrow is imported on use, since most commands never need it."""

from typing import TYPE_CHECKING

from pvlambert.tables.text import plain, require_size

if TYPE_CHECKING:
    import pyarrow as pa

_BYTES_IN_A_CELL = 8


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read_parquet(content: bytes) -> "pa.Table":
    """Return a file's columns. An index that pandas stored comes first, as in its CSV files."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # A run of equal values takes no room in the file, so the values are counted too.
        unpacked = sum(
            max(column.total_uncompressed_size, column.num_values * _BYTES_IN_A_CELL)
            for group in groups
            for column in map(group.column, range(group.num_columns))
        )
        require_size(unpacked, "the unpacked table")
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"this Parquet file is damaged or cut off ({error})") from None
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    table = table.select(sorted(range(len(names)), key=lambda k: names[k] not in index))
    return table.rename_columns(
        ["" if name.startswith("__index_level_") else name for name in table.column_names]
    )


def text_rows(table: "pa.Table") -> list[list[str]]:
    """Return the names and then each row, with cells as a CSV file would hold them."""
    rows = [table.column_names, *zip(*(one.to_pylist() for one in table.columns), strict=True)]
    return [["" if cell is None else plain(str(cell)).strip() for cell in row] for row in rows]
