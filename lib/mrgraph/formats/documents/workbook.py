"""An Excel workbook, through openpyxl. Its sheets are read as a folder of CSV files would be."""

import csv
import functools
import io
import warnings
from collections.abc import Callable
from typing import IO, Any

from mrgraph.errors import InputError, damage_as_bad_input, require
from mrgraph.formats.columns.titles import describes_vertices, names_ends
from mrgraph.formats.documents.archives import Members, is_zip
from mrgraph.formats.head import Head

PACKAGES = ("defusedxml", "openpyxl")

_TITLE_ROWS = 7


def matches(head: Head) -> bool:
    names = (b"[Content_Types].xml", b"xl/workbook.xml", b"xl/worksheets/")
    return is_zip(head) and (head.suffix in (".xlsx", ".xlsm") or any(name in head.raw for name in names))


def _text(cell: Any) -> str:
    """Return a cell as text.

    A sheet holds all numbers as floats, and shows 3.0 as 3. It keeps only fifteen digits of a longer one.
    """
    if isinstance(cell, int | float) and abs(cell) >= 1e15 and float(f"{cell:.14E}") == cell:
        return f"{cell:.14E}"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).splitlines()).strip(" ")


def _rows(sheet: Any, text: Callable[[Any], str]) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = [[*map(text, row)] for row in sheet.iter_rows(values_only=True)]
    margin = min((next(place for place, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)
    width = max(map(len, rows), default=0)
    return [(row + [""] * (width - len(row)))[margin:] for row in rows]


def _as_csv(rows: list[list[str]]) -> IO[bytes]:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return io.BytesIO(text.getvalue().encode())


def visible_sheets(file: IO[bytes], text: Callable[[Any], str] = _text) -> dict[str, list[list[str]]]:
    """Return the rows of each sheet that is neither hidden nor empty."""
    require("defusedxml", "formats")  # With it, openpyxl refuses XML entities.
    openpyxl = require("openpyxl", "formats")
    with damage_as_bad_input("this workbook cannot be read"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        rows_by_title = {sheet.title: _rows(sheet, text) for sheet in visible}
        return {title: rows for title, rows in rows_by_title.items() if any(map(any, rows))}


def members(file: IO[bytes], head: Head) -> Members:
    head.options.refuse(["delimiter", "quotes", "encoding"], "a workbook")
    sheets = visible_sheets(file)
    if len(sheets) > 1:
        sheets = _with_the_graph(sheets, head)
    return {f"sheet {title}": functools.partial(_as_csv, rows) for title, rows in sheets.items()}


def _with_the_graph(sheets: dict[str, list[list[str]]], head: Head) -> dict[str, list[list[str]]]:
    wanted = set(head.options.column_titles)

    def titles_edges(row: list[str]) -> bool:
        return wanted <= set(row) if wanted else names_ends(row)

    of_edges = [title for title, rows in sheets.items() if any(map(titles_edges, rows[:_TITLE_ROWS]))]
    if not of_edges:
        raise InputError(
            f"the edges could be in any of the sheets {', '.join(sheets)}; name their titles with --columns"
        )
    used = {title: rows for title, rows in sheets.items() if title in of_edges or describes_vertices(rows[0])}
    names = {cell for title in of_edges for row in sheets[title] for cell in row} - {""}
    for title in sheets.keys() - used.keys():
        ends = list(zip(*sheets[title], strict=True))[:2]
        if len(ends) == 2 and all(2 * sum(cell in names for cell in column) >= len(column) for column in ends):
            raise InputError(f"the sheet {title} may hold more edges; give it the same titles if it does, or hide it")
    return used
