"""Names that are one vertex in two spellings, and ids that have lost their last digits.

A name's *usual* spelling is in Unicode's form NFC, has no invisible characters and no spaces at its ends, and has an
integer as its digits, and not as 2.0 or 1e+05. Any other spelling is *odd*. That is no fault until two of them meet.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.names import Names

_ZERO_WIDTH = (0xAD, *range(0x200B, 0x200E), *range(0x2060, 0x2065), 0xFEFF)
_DIRECTION_MARKS = (0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A))
_OTHER_SPACES = (0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000)
_USUAL_CHARACTERS = {
    **{chr(code): "" for code in (*_ZERO_WIDTH, *_DIRECTION_MARKS)},
    **{chr(code): " " for code in _OTHER_SPACES},
}
_FLOAT = re.compile(r"-?\d{1,18}\.0+|-?\d(\.\d{1,14})?e\+(0\d|1[0-4])", re.ASCII | re.IGNORECASE)
# A spreadsheet shows six digits from 1E+11 on, and a float holds fifteen.
_ROUNDED = re.compile(rb"(?m)^-?\d([.,]\d+)?(E\+(1[1-9]|[2-9]\d)|e\+(1[5-9]|[2-9]\d))$")
_LONGEST_NUMBER = 28
_NAMES_AT_ONCE = 1 << 16


class DoubtfulName(InputError):
    """A question about one name, whose line is not known any more."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def usual(names: Names) -> Names:
    """Return each name in its usual spelling."""
    changed = dict(_changes(names))
    return Names.of(changed.get(name, name).encode() for name in names.strings()) if changed else names


def odd_among(names: Names) -> list[str]:
    """Return the names that have an odd spelling. It is a question if one is a number that has been rounded."""
    if names.all_integers():
        return []
    if rounded := _ROUNDED.search(names.take(np.flatnonzero(_may_be_floats(names))).text.tobytes()):
        raise DoubtfulName(
            f"the id {rounded[0].decode()!r} seems to have lost digits, as in a spreadsheet, so several ids may have "
            "become one; export the ids as text, or say --spellings keep if it is a name",
            rounded[0].decode(),
        )
    return [name for name, _ in _changes(names)]


def joined_by_form(odd: list[str], names: Names) -> tuple[Names, Array] | None:
    """Join the odd names that are another name but for their Unicode form, and so are surely the same text.

    Returns the names that are left and each old id's new one, or None if there are no such names.
    """
    decomposed = [name for name in odd if not unicodedata.is_normalized("NFC", name)]
    if not decomposed:
        return None
    own = names.positions_of(Names.of(name.encode() for name in decomposed))
    twins = names.positions_of(Names.of(unicodedata.normalize("NFC", name).encode() for name in decomposed))
    has_twin = twins >= 0
    if not has_twin.any():
        return None
    is_left = np.ones(len(names), bool)
    is_left[own[has_twin]] = False
    ids = (np.cumsum(is_left) - 1).astype(np.uint32)
    ids[own[has_twin]] = ids[twins[has_twin]]
    return names.take(np.flatnonzero(is_left)), ids


def check_none_meet(odd: Iterable[str], names: Names) -> None:
    """Ask if an odd name is a second spelling of another one, or of one of these names."""
    by_usual: dict[str, str] = {}
    for name in odd:
        if (other := by_usual.setdefault(_usual(name), name)) != name:
            raise _question(name, other)
    if by_usual:
        found = names.positions_of(Names.of(name.encode() for name in by_usual))
        twins = found[found >= 0]
        if len(twins):
            raise _question(by_usual[names[twins[0]]], names[twins[0]])


def _question(odd: str, other: str) -> DoubtfulName:
    how = "one number, as a float and as an integer" if _FLOAT.fullmatch(odd) else "names that look alike"
    flags = "say --spellings merge if they are one vertex, or else --spellings keep"
    return DoubtfulName(f"{odd!a} and {other!a} are {how}; {flags}", odd)


def _usual(name: str) -> str:
    visible = _visible(name).strip(" ") or name
    if _FLOAT.fullmatch(visible):
        if "+" not in visible:
            return visible.partition(".")[0]
        if float(visible).is_integer():
            return f"{float(visible):.0f}"
    return visible


def _visible(text: str) -> str:
    if text.isascii():
        return text
    for odd, replacement in _USUAL_CHARACTERS.items():
        if odd in text:  # Such searches are many times as quick as a pattern, or as translate().
            text = text.replace(odd, replacement)
    return unicodedata.normalize("NFC", text)


def _changes(names: Names) -> Iterator[tuple[str, str]]:
    """Yield each odd name with its usual spelling. Most names are ruled out by their bytes, and many at once."""
    if names.all_integers():
        return
    first = names.text[names.offsets[:-1]]
    last = names.text[names.offsets[1:] - 2]
    suspects = set(
        names.take(np.flatnonzero(_may_be_floats(names) | (first == ord(" ")) | (last == ord(" ")))).strings()
    )
    for start in range(0, len(names), _NAMES_AT_ONCE):
        some = names.between(start, min(start + _NAMES_AT_ONCE, len(names)))
        if some.text.max() > 127:
            text = some.text.tobytes().decode()
            visible = _visible(text)
            if visible != text:
                pairs = zip(text.split("\n"), visible.split("\n"), strict=True)
                suspects.update(old for old, new in pairs if old != new)
    yield from ((name, spelled) for name in sorted(suspects) if (spelled := _usual(name)) != name)


def _may_be_floats(names: Names) -> Array:
    """Mark the short names that end in .0, in .00 or in an exponent such as +05."""
    ends = names.offsets[1:]
    last, second, third = (names.text.take(ends - back, mode="clip") for back in (2, 3, 4))
    has_zeros = (last == ord("0")) & ((second == ord(".")) | ((second == ord("0")) & np.isin(third, list(b".0"))))
    first = names.text[names.offsets[:-1]]
    starts_as_number = (first - np.uint8(ord("0")) < 10) | (first == ord("-"))
    return (has_zeros | (third == ord("+"))) & starts_as_number & (np.diff(names.offsets) < _LONGEST_NUMBER)
