"""Keeps a spreadsheet from running a name in our CSV as a formula, and reads such a cell back."""

from mrgraph.kernels.syntax import is_number

_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def to_cell(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run. A number with a sign is no formula."""
    return "'" + name if name.startswith(_FORMULA_STARTS) and not is_number(name.encode()) else name


def from_cell(cell: str) -> str:
    """Return the name that a cell of our CSV stands for."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
