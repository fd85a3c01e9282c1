"""Writes lib/mrgraph/keyword_types.py from the declarations of the options. `make` runs this when those change.

Editors and mypy learn the types of `**options` only from a TypedDict, which cannot be derived from a dataclass.
"""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "lib/mrgraph"
TARGET = PACKAGE / "keyword_types.py"

_TEMPLATE = """\
\"""The types of the public functions' keywords, for editors and mypy. scripts/write_keywords.py writes this file.\"""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

from mrgraph.route.options import Location


class ReadKeywords(TypedDict, total=False):
    progress: bool
{reading}


class Keywords(ReadKeywords, total=False):
{running}
"""


def _fields_in(file: str) -> str:
    """Return a line with the name and the type of each option that a file declares."""
    lines = []
    for node in ast.walk(ast.parse((PACKAGE / file).read_text())):
        match node:
            case ast.AnnAssign(value=ast.Call(func=ast.Name("option"))):
                lines.append(f"    {ast.unparse(node.target)}: {ast.unparse(node.annotation)}")
    return "\n".join(lines)


def text() -> str:
    """Return what the file should hold."""
    return _TEMPLATE.format(reading=_fields_in("formats/options.py"), running=_fields_in("route/options.py"))


if __name__ == "__main__":
    TARGET.write_text(text())
