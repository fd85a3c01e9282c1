"""Which columns are the source, the target, the weight and the direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from mrgraph.errors import InputError, warn
from mrgraph.formats.columns import partitions
from mrgraph.formats.columns.signs import doubt_about
from mrgraph.formats.columns.titles import has_role, id_space, paired_ends, plain, with_role
from mrgraph.formats.options import NoWeights, ReadOptions
from mrgraph.kernels.syntax import MISSING_WEIGHT, BadLine, Syntax, checked_name, read_weight

UNDIRECTED = ("undirected", "mutual")  # Gephi's words


@dataclass(frozen=True)
class Fixed:
    """What all the edges of a file have in common, from the names of its folders."""

    source: str | None = None
    target: str | None = None
    weight: float | None = None


@dataclass(frozen=True)
class IdSpaces:
    """The kinds of vertex at each end, which are numbered apart. One id in both would join two different vertices."""

    source: str
    target: str
    is_declared: bool  # and not only suggested by the titles

    def warn_unchecked(self) -> None:
        if self.source != self.target:
            warn(
                "tasks do not check that no id is of both %r and %r; one that is becomes one vertex",
                self.source,
                self.target,
            )

    def clash(self, one: str, other: str, name: str) -> InputError:
        remedy = "" if self.is_declared else ", or name the columns with --columns if they are the same"
        return InputError(
            f"{name!r} is an id of both {one!r} and {other!r}, which would become one vertex; "
            f"give each kind of id a prefix{remedy}"
        )


@dataclass(frozen=True)
class Choice:
    """Columns count from 0, and are -1 if they are not used. An end that is fixed has the other end's column."""

    source: int
    target: int
    weight: int = -1
    direction: int = -1
    fixed: Fixed | None = None
    id_spaces: IdSpaces | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[int]:
        return sorted({self.source, self.target, self.weight, self.direction} - {-1})

    def among_used(self) -> "Choice":
        """For rows from which the other columns were dropped."""
        places = {column: place for place, column in enumerate(self.used)} | {-1: -1}
        source, target, weight, direction = (places[c] for c in (self.source, self.target, self.weight, self.direction))
        return replace(self, source=source, target=target, weight=weight, direction=direction)


@dataclass(frozen=True)
class Columns:
    """What is known of a file's or a table's columns."""

    titles: Sequence[str] | None
    count: int
    sample: Callable[[], Sequence[Sequence[str]]] = list  # of the first rows
    address: str = ""
    trusts_signs: bool = False  # whether to follow a strong sign, where it is otherwise a reason to ask

    def label(self, column: int) -> str:
        title = self.titles[column] if self.titles and column < len(self.titles) else ""
        return repr(title) if title else str(column + 1)


def named(wanted: str, columns: Columns) -> int:
    """The column that the user means."""
    if wanted.isdecimal():
        if len(wanted) > 9 or not 1 <= int(wanted) <= columns.count:
            raise InputError(f"--columns: there is no column {wanted}; they count from 1 to {columns.count}")
        return int(wanted) - 1
    for same in (str.strip, plain):
        found = [column for column, title in enumerate(columns.titles or ()) if same(title) == same(wanted)]
        if len(found) == 1:
            return found[0]
    known = f"the columns are {', '.join(columns.titles)}" if columns.titles else "there is no header"
    raise InputError(f"no single column is named {wanted!r}; {known}")


def _only(titles: Sequence[str], candidates: list[int], role: str) -> int:
    if len(candidates) != 1:
        choices = " or ".join(repr(titles[column]) for column in candidates) or f"none of {', '.join(titles)}"
        raise InputError(f"the {role} could be {choices}; say which with --columns SRC,DST[,WEIGHT]")
    return candidates[0]


def _titled_ends(titles: Sequence[str]) -> list[int]:
    sources, targets = with_role(titles, "source"), with_role(titles, "target")
    others = [column for column in range(len(titles)) if column not in sources + targets]
    if not (sources and targets) and (pair := paired_ends(titles)):
        return pair
    if sources or targets:
        others = [column for column in others if not has_role(titles[column], "weight")] or others
        return [_only(titles, sources or others, "source"), _only(titles, targets or others, "target")]
    if (
        len(titles) > 2
        and titles[1]
        and (has_role(titles[0], "row number") or set(with_role(titles, "weight")) & {0, 1})
    ):
        _only(titles, others, "source")
    return []


def _weight(columns: Columns, ends: list[int], options: ReadOptions) -> int:
    if options.weight_column:
        return named(options.weight_column, columns)
    if not options.uses_weights:
        return -1
    titles, others = columns.titles, [column for column in range(columns.count) if column not in ends]
    if not others:
        raise NoWeights(f"{MISSING_WEIGHT} in a third column")
    if titles:
        likely = [column for column in with_role(titles, "weight") if column in others]
        certain = [column for column in likely if plain(titles[column]) == "weight"]
        return _only(titles, certain or likely or others, "weight")
    return next((column for column in others if column > max(ends)), others[0])


def _guessed_ends(columns: Columns, options: ReadOptions) -> list[int]:
    """The first two, unless the rows say otherwise."""
    if columns.count < 3:
        return [0, 1]
    is_third_spoken_for = options.uses_weights and columns.count == 3
    if not (doubt := doubt_about(columns.sample(), 2 if is_third_spoken_for else -1)):
        return [0, 1]
    one, other = doubt.better
    seen = (
        f"column {columns.label(doubt.column)} seems to hold {doubt.holds}, and columns {columns.label(one)} and "
        f"{columns.label(other)} the vertices; say which with --columns {one + 1},{other + 1} or --columns 1,2"
    )
    if doubt.is_strong and not columns.trusts_signs:
        raise InputError(seen)
    warn("%s", f"{columns.address}: {seen}" if columns.address else seen)
    return [one, other] if doubt.is_strong else [0, 1]


def _direction(columns: Columns, options: ReadOptions) -> int:
    titled = [column for column, title in enumerate(columns.titles or ()) if plain(title) in ("type", "direction")]
    for column in titled if options.undirected is None else ():
        said = {row[column].casefold() for row in columns.sample() if column < len(row)} - {"", "none", "nan"}
        if said & {"directed", "undirected"} and said <= {"directed", *UNDIRECTED}:
            return column
    return -1


def _id_spaces(source: str, target: str, options: ReadOptions) -> IdSpaces | None:
    spaces = id_space(source), id_space(target)
    if spaces[0] is not None and spaces[1] is not None:
        return IdSpaces(spaces[0], spaces[1], is_declared=True)
    kinds = {role for role in ("user", "item") for title in (source, target) if has_role(title, role)}
    return IdSpaces(source, target, is_declared=False) if len(kinds) == 2 and not options.columns else None


def choose(own: Columns, options: ReadOptions) -> Choice:
    keys = partitions.needed(own.address, own.titles, own.count, options)
    columns = (
        replace(own, titles=[*(own.titles or [""] * own.count), *keys], count=own.count + len(keys)) if keys else own
    )
    ends = [named(wanted, columns) for wanted in options.column_list[:2]]
    ends = ends or _titled_ends(columns.titles or ()) or _guessed_ends(columns, options)
    weight = _weight(columns, ends, options)
    if len({*ends, weight}) < 3:
        raise InputError("--columns names one column twice")
    choice = Choice(ends[0], ends[1], weight, _direction(own, options))
    titles = [columns.titles[end] for end in ends] if columns.titles and columns.count > 1 else ["", ""]
    choice = replace(choice, id_spaces=_id_spaces(titles[0], titles[1], options), notes=_described(columns, choice))
    return _with_fixed(choice, dict(enumerate(keys.values(), own.count))) if keys else choice


def _with_fixed(choice: Choice, values: dict[int, str]) -> Choice:
    source, target, weight = (values.get(column) for column in (choice.source, choice.target, choice.weight))
    if source and target:
        raise InputError("both ends of the edges are partition columns; write the table with one of them in its files")
    try:
        checked_name((source or target or "0").encode(errors="replace"))
        fixed = Fixed(source, target, read_weight(weight.encode(errors="replace"), Syntax()) if weight else None)
    except BadLine as error:
        raise InputError(f"in the partition's folder, {error.cause}") from None
    ends = choice.target if source else choice.source, choice.source if target else choice.target
    return replace(choice, source=ends[0], target=ends[1], weight=-1 if weight else choice.weight, fixed=fixed)


def _described(columns: Columns, choice: Choice) -> list[str]:
    notes = [f"columns {columns.label(choice.source)} -> {columns.label(choice.target)}"]
    if choice.weight >= 0:
        notes.append(f"weights in column {columns.label(choice.weight)}")
    if choice.direction >= 0:
        notes.append(f"directions in column {columns.label(choice.direction)}")
    if unused := [columns.label(column) for column in range(columns.count) if column not in choice.used]:
        notes.append(f"ignored column{'s' * (len(unused) > 1)} {', '.join(unused[:8])}")
    return notes
