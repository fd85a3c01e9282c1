"""Writes a result as an Excel workbook, in which every name is text."""

import math
import re
import shutil
import tempfile
from collections.abc import Iterable
from typing import IO, Any

from mrgraph.errors import InputError, require
from mrgraph.graph.names import Names
from mrgraph.results.columns import Rows

MOST_ROWS = (1 << 20) - 1  # The header takes one more.
_MOST_CHARACTERS = (1 << 15) - 1
_NOT_IN_XML = re.compile("[\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write(file: IO[bytes], chunks: Iterable[Rows]) -> None:
    openpyxl = require("openpyxl", "formats")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Result")
    count = 0

    def text_cell(name: str) -> Any:
        if len(name) > _MOST_CHARACTERS or _NOT_IN_XML.search(name):
            raise InputError(f"a sheet cannot hold the name {name[:60]!r}; write .csv")
        cell = openpyxl.cell.WriteOnlyCell(sheet, _LIKE_AN_ESCAPE.sub("_x005F_", name))
        cell.data_type = "s"  # Otherwise =1+1 would be a formula, and #N/A an error.
        return cell

    def cells_of(column: Any) -> Iterable[Any]:
        if isinstance(column, Names):
            return map(text_cell, column.strings())
        return (number if math.isfinite(number) else str(number) for number in column.tolist())

    try:
        for index, rows in enumerate(chunks):
            if not index:
                sheet.append(list(rows))
            if (count := count + len(next(iter(rows.values())))) > MOST_ROWS:
                raise InputError(f"a sheet holds only {MOST_ROWS:,} rows of a result; pass --top, or write .csv")
            for row in zip(*map(cells_of, rows.values()), strict=True):
                sheet.append(row)
    except BaseException:
        sheet.close()
        raise
    with tempfile.TemporaryFile() as copy:  # A compressed file or a pipe cannot seek.
        book.save(copy)
        copy.seek(0)
        shutil.copyfileobj(copy, file)
