"""Matrix Market's coordinate format, also as Network Repository writes it: with one %, or with no banner."""

import re

from mrgraph.formats.head import Declared, Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.kernels.syntax import BadLine, Syntax

_BANNER = re.compile(rb"\s*%%? ?matrixmarket", re.IGNORECASE)
_SIZES = re.compile(rb"%*\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*")


def matches(head: Head) -> bool:
    if _BANNER.match(head.text):
        return True
    sizes = _SIZES.fullmatch(head.first) if head.suffix == ".mtx" else None
    if head.options.skip or not sizes or sizes[1] != sizes[2]:
        return False
    entries = len(head.data_lines()) - 1  # An edge list under this name may start with a loop.
    return entries == int(sizes[3]) if head.is_whole else entries <= int(sizes[3])


def _kind_and_symmetry(head: Head) -> tuple[str, str]:
    if not _BANNER.match(head.text):
        return "real", "general"
    start, line = next((index, line) for index, line in enumerate(head.lines) if line.strip())
    words = _BANNER.sub(b"", line).decode().lower().split()
    if len(words) != 4 or words[:2] != ["matrix", "coordinate"]:
        raise BadLine("expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'; dense arrays are not read", start)
    if words[3] not in ("general", "symmetric", "skew-symmetric", "hermitian"):
        raise BadLine(f"the symmetry {words[3]!r} is not known", start)
    return words[2], words[3]


def layout(head: Head) -> Layout:
    options = head.options
    lines = head.lines
    options.refuse_columns("Matrix Market")
    kind, symmetry = _kind_and_symmetry(head)
    if options.uses_weights and (kind in ("pattern", "complex") or symmetry == "skew-symmetric"):
        raise NoWeights(f"a {kind} {symmetry} matrix has no weights that can be used")
    index = next((n for n, line in enumerate(lines) if line.strip() and not line.lstrip().startswith(b"%")), len(lines))
    sizes = _SIZES.fullmatch(lines[index]) if index < len(lines) else None
    if not sizes and index and (sizes := _SIZES.fullmatch(lines[index - 1])):  # It was made a comment.
        index -= 1
    if not sizes:
        raise BadLine("expected the numbers of rows, columns and entries", index)
    rows, width, entries = map(int, sizes.groups())
    if rows != width:
        raise BadLine(f"a graph's matrix is square, and this one is {rows} by {width}", index)
    notes = [f"Matrix Market ({kind}, {symmetry})", "row -> column"]
    if kind != "pattern":
        notes.append("weights" if options.uses_weights else "ignored the values")
    form = Form(Syntax(comments="%", weight=2 if options.uses_weights else -1), undirected=symmetry != "general")
    return Layout(form, notes, index + 1, declared=Declared(rows, entries))
