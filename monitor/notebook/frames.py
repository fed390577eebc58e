"""A pandas or Polars frame as a file, so that it is read like any other. Narwhals hides which of the two it is."""

import csv
from math import isnan
from pathlib import Path
from typing import Any

import msgspec
import narwhals.stable.v2 as narwhals

from monitor.errors import FileError

_NESTED = (list, tuple, dict)


def write_frame(frame: Any, path: Path) -> list[str]:
    """Writes a table, or JSON Lines if cells hold lists, as a `ranking` may. Gives the titles of the columns."""
    try:
        table = narwhals.from_native(frame)
    except (TypeError, narwhals.exceptions.NarwhalsError) as error:
        raise FileError(f"ballots are read from a path, or a pandas or Polars frame: {error}") from None
    whole = table.collect() if isinstance(table, narwhals.LazyFrame) else table
    titles = [str(title) for title in whole.columns]
    columns = [
        [
            None if missing else _plain(cell)
            for cell, missing in zip(column.to_list(), column.is_null().to_list(), strict=True)
        ]
        for column in whole.iter_columns()
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        if any(isinstance(cell, _NESTED) for column in columns for cell in column):
            for row in zip(*columns, strict=True):
                ballot = {title: cell for title, cell in zip(titles, row, strict=True) if cell is not None}
                print(msgspec.json.encode(ballot, enc_hook=_plain_or_text).decode(), file=file)
        else:
            csv.writer(file).writerows([titles, *zip(*columns, strict=True)])
    return titles


def _plain(cell: Any) -> Any:
    """A column of whole numbers holds floats once a cell is missing, and 7.0 must still be the id or the name 7."""
    cell = cell.tolist() if hasattr(cell, "tolist") else cell
    if isinstance(cell, float):
        return None if isnan(cell) else int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    return cell


def _plain_or_text(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
