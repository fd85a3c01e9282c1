"""Which columns are the source, the target and the weight."""

import re
from collections.abc import Sequence

from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions

_NOUN = "(?:node|vertex|page|url|user|account|article|paper|host|domain|name|title|id)"
_ROLES = {
    "source": re.compile(
        rf"{_NOUN}?(source|src|from|origin|start|citing|sender|follower|referr?er|parent|linksource){_NOUN}*|{_NOUN}+[1a]"
    ),
    "target": re.compile(
        rf"{_NOUN}?(target|tgt|dst|dest|destination|to|end|cited|receiver|recipient|followee|followed|child|linktarget)"
        rf"{_NOUN}*|{_NOUN}+[2b]"
    ),
    "weight": re.compile("(edge)?(weights?|w|wt|value|count|cost|distance|length|strength|score|amount)"),
}


def plain(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def with_role(titles: Sequence[str], role: str) -> list[int]:
    return [column for column, title in enumerate(titles) if _ROLES[role].fullmatch(plain(title))]


def names_both_ends(titles: Sequence[str]) -> bool:
    return bool(with_role(titles, "source") and with_role(titles, "target"))


def _named(wanted: str, titles: Sequence[str] | None, count: int) -> int:
    if wanted.isdecimal():
        if not 1 <= int(wanted) <= count:
            raise InputError(f"--columns: there is no column {wanted}; they count from 1 to {count}")
        return int(wanted) - 1
    for same in (str.strip, plain):
        found = [column for column, title in enumerate(titles or ()) if same(title) == same(wanted)]
        if len(found) == 1:
            return found[0]
    known = f"the columns are {', '.join(titles)}" if titles else "there is no header"
    raise InputError(f"--columns: no single column is named {wanted!r}; {known}")


def _only(titles: Sequence[str], candidates: list[int], role: str) -> int:
    if len(candidates) != 1:
        choices = " or ".join(repr(titles[column]) for column in candidates) or f"none of {', '.join(titles)}"
        raise InputError(f"the {role} could be {choices}; say which with --columns SRC,DST[,WEIGHT]")
    return candidates[0]


def choose(titles: Sequence[str] | None, count: int, options: ReadOptions) -> tuple[int, int, int]:
    """The three columns, counted from 0. The weight is -1 if it is not used."""
    chosen = [_named(wanted, titles, count) for wanted in options.column_list]
    if len(set(chosen)) < len(chosen):
        raise InputError("--columns names one column twice")
    if not chosen and titles:
        sources, targets = with_role(titles, "source"), with_role(titles, "target")
        others = [column for column in range(len(titles)) if column not in sources + targets]
        if sources or targets:
            chosen = [_only(titles, sources or others, "source"), _only(titles, targets or others, "target")]
        elif count > 2 and (plain(titles[0]) in ("", "id", "index") or set(with_role(titles, "weight")) & {0, 1}):
            _only(titles, others, "source")
    chosen = chosen or [0, 1]
    if not options.uses_weights:
        return chosen[0], chosen[1], -1
    if len(chosen) == 2:
        others = [column for column in range(max(count, 3)) if column not in chosen]
        if titles and len(titles) > 2:
            likely = [column for column in with_role(titles, "weight") if column in others]
            certain = [column for column in likely if plain(titles[column]) == "weight"]
            others = [_only(titles, certain or likely or others, "weight")]
        chosen.append(next((column for column in others if column > max(chosen)), others[0]))
    return chosen[0], chosen[1], chosen[2]


def described(titles: Sequence[str] | None, count: int, chosen: tuple[int, int, int]) -> list[str]:
    def label(column: int) -> str:
        return repr(titles[column]) if titles and column < len(titles) else str(column + 1)

    notes = [f"columns {label(chosen[0])} -> {label(chosen[1])}"]
    if chosen[2] >= 0:
        notes.append(f"weights in column {label(chosen[2])}")
    if unused := [label(column) for column in range(count) if column not in chosen]:
        notes.append(f"ignored column{'s' * (len(unused) > 1)} {', '.join(unused[:8])}")
    return notes
