"""Writes DataFrames as CSV that a spreadsheet cannot mistake for formulas."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gasdse_framework.inputs import format_time

# Nine digits resolve a thousandth of a pascal in the absolute pressure of a town grid.
_VALUE, _DEVIATION = "%.9g", "%.5g"
_CELLS_AT_ONCE = 100_000
_FORMULA = re.compile(r"\s*[=+\-@]")
# Semicolons and tabs too, since they separate the cells where a spreadsheet has a decimal comma.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def append_rows(path: Path, frame: pd.DataFrame) -> None:
    """Add `frame`, whose first column holds the times, to the file. A new file gets the header."""
    header = "" if path.exists() else ",".join(map(text_cell, frame.columns)) + "\n"
    stride = max(_CELLS_AT_ONCE // frame.shape[1], 1)
    with path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(header)
        for start in range(0, len(frame), stride):
            file.write(_lines(frame.iloc[start : start + stride]))


def text_cell(value: object) -> str:
    """Return text as a CSV cell, with an apostrophe before what would be taken for a formula."""
    text = str(value)
    if _FORMULA.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _lines(frame: pd.DataFrame) -> str:
    """Format all rows with one `%`, which is several times faster than `DataFrame.to_csv`."""
    cells, formats = np.empty(frame.shape, dtype=object), []
    for index, (name, column) in enumerate(frame.items()):
        is_time = index == 0 or (name == "end" and frame.columns[0] == "start")
        if is_time or column.dtype.kind != "f":
            cells[:, index], style = _texts(column, format_time if is_time else text_cell), "%s"
        else:
            # Adding zero turns -0 into 0.
            values, style = column.to_numpy() + 0.0, _DEVIATION if "_std_" in str(name) else _VALUE
            if (blank := np.isnan(values)).any():
                values, style = np.where(blank, "", [style % value for value in values.tolist()]), "%s"
            cells[:, index] = values
        formats.append(style)
    return (",".join(formats) + "\n") * len(frame) % tuple(cells.ravel().tolist())


def _texts(column: "pd.Series[Any]", write: Callable[[Any], str]) -> NDArray[np.object_]:
    codes, distinct = pd.factorize(column)
    # A missing value has the code -1, which picks the blank at the end.
    return np.array([*map(write, distinct.tolist()), ""], dtype=object)[codes]
