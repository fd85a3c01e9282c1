"""Which columns are the source, the target, the weight and the direction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mrgraph.errors import InputError
from mrgraph.formats.columns import partitions
from mrgraph.formats.columns.ends import ends_of
from mrgraph.formats.columns.id_spaces import IdSpaces, declared_spaces, suggested_spaces
from mrgraph.formats.columns.table_columns import FRACTIONS, Columns, KnownEnds, Parts, Profile
from mrgraph.formats.columns.titles import plain, side_pairs
from mrgraph.formats.columns.weights import weight_column
from mrgraph.formats.naming import Naming, Part
from mrgraph.formats.options import ReadOptions
from mrgraph.kernels.syntax import DROP_HINT, NULL, BadLine, Syntax, checked_name, read_weight

UNDIRECTED = ("undirected", "mutual")


@dataclass(frozen=True)
class Choice:
    """Columns count from 0, and are -1 if they are not used. With a naming, the ends are just two of its columns."""

    source: int
    target: int
    weight: int = -1
    direction: int = -1
    naming: Naming | None = None
    fixed_weight: float | None = None  # All the edges of a file have it, by the name of its folder.
    id_spaces: IdSpaces | None = None
    notes: list[str] = field(default_factory=list)
    in_hex: list[int] = field(default_factory=list)  # These columns hold bytes that are no text.
    lists_vertices: bool = False  # Each row is then read as a loop, of which only the vertex is kept.

    @property
    def name_columns(self) -> list[int]:
        return self.naming.columns if self.naming else [self.source, self.target]

    @property
    def has_weights(self) -> bool:
        return self.weight >= 0 or self.fixed_weight is not None

    @property
    def used(self) -> list[int]:
        return sorted({*self.name_columns, self.weight, self.direction} - {-1})

    def among_used(self) -> "Choice":
        """Return the choice for rows from which the other columns were dropped."""
        places = {column: place for place, column in enumerate(self.used)} | {-1: -1}
        return replace(
            self,
            source=places[self.source],
            target=places[self.target],
            weight=places[self.weight],
            direction=places[self.direction],
            naming=self.naming.moved(places) if self.naming else None,
        )


def choose(of_file: Columns, options: ReadOptions, parts: Parts | None = None) -> Choice:
    """Return the columns of one file that make its edges. `parts` holds what the input's other files have shown."""
    parts = parts or Parts()
    of_table = replace(of_file, first_rows=lambda: parts.sample_for(of_file))
    keys = partitions.needed(of_file, options)
    columns = _with_keys(of_table, keys)

    # Each end is a list of columns, since --columns can join several into one name.
    if options.columns:
        source = columns.parts_of(options.column_list[0])
        target = columns.parts_of(options.column_list[1])
    else:
        spoken_for = 2 if options.uses_weights and columns.count == 3 else -1
        ends = parts.ends_for(columns if keys else of_file, lambda: ends_of(columns, spoken_for))
        source = [ends[0]]
        target = [ends[1]]
    weight = weight_column(columns, [*source, *target], options)
    if source == target or weight in (*source, *target):
        raise InputError("--columns names one column twice")
    if options.vertices is not None and not parts.known and columns.count > 1 and columns.sample:
        parts.known = _known_ends(source, target, columns)

    direction = _direction(of_table, options)
    key_values = dict(enumerate(keys.values(), of_file.count))
    naming = _naming(source, target, key_values, columns, options)
    in_file = naming.columns if naming else [*source, *target]
    is_weighted_by_folder = weight in key_values
    return Choice(
        source=in_file[0],
        target=in_file[-1],
        weight=-1 if is_weighted_by_folder else weight,
        direction=direction,
        naming=naming,
        fixed_weight=_fixed_weight(key_values[weight], options) if is_weighted_by_folder else None,
        id_spaces=_id_spaces(source, target, columns, options),
        notes=_described(columns, source, target, weight, direction),
    )


def _with_keys(columns: Columns, keys: dict[str, str]) -> Columns:
    """Add the partition columns after the file's own."""
    if not keys:
        return columns
    blanks = [""] * columns.count

    def first_rows() -> list[list[str]]:
        padded = ([*row, *blanks][: columns.count] for row in columns.sample)
        return [[*row, *keys.values()] for row in padded]

    titles = [*(columns.titles or blanks), *keys]
    return replace(columns, titles=titles, count=len(titles), first_rows=first_rows)


def _direction(columns: Columns, options: ReadOptions) -> int:
    """Return the column that says of each edge whether it is directed, or -1."""
    if options.undirected is not None:
        return -1
    for column, title in enumerate(columns.titles or ()):
        if plain(title) in ("type", "direction"):
            said = {word.casefold() for word in columns.profiles[column].values} - {"none", "nan"}
            if said & {"directed", "undirected"} and said <= {"directed", *UNDIRECTED}:
                return column
    return -1


def _id_spaces(source: list[int], target: list[int], columns: Columns, options: ReadOptions) -> IdSpaces | None:
    if options.sides or len(source) + len(target) > 2 or not columns.titles:
        return None
    declared = declared_spaces(columns.title(source[0]), columns.title(target[0]))
    if declared or options.columns:
        return declared
    return suggested_spaces(source[0], target[0], columns)


def _naming(
    source: list[int], target: list[int], values: dict[int, str], columns: Columns, options: ReadOptions
) -> Naming | None:
    """Return how names are made of cells, unless each is just one. `values` are those of the partition columns."""

    def part(column: int) -> Part:
        if column not in values:
            return column
        if values[column] not in (partitions.NULL, ""):
            try:
                return checked_name(values[column].encode(errors="replace")).decode()
            except BadLine as error:
                raise InputError(f"in the partition's folder, {error.cause}") from None
        if not options.drops_missing:
            raise InputError(f"the partition's {columns.label(column)} is missing{DROP_HINT}")
        return NULL.decode()

    if all(column in values for column in (*source, *target)):
        raise InputError("both ends of the edges are partition columns; write the table with one of them in its files")
    naming = Naming.of([*map(part, source)], [*map(part, target)], options)
    if naming and options.drops_missing:
        # A key of several columns may have text in some, beside the numbers in others.
        profiles = [columns.profiles[column] for column in naming.columns]
        return replace(naming, has_floats=all(profile.kind != FRACTIONS for profile in profiles))
    return naming


def _fixed_weight(value: str, options: ReadOptions) -> float:
    try:
        return read_weight(value.encode(errors="replace"), Syntax(signed=options.signed))
    except BadLine as error:
        raise InputError(f"in the partition's folder, {error.cause}") from None


def stems_of(source: list[int], target: list[int], titles: Sequence[str] | None) -> list[str]:
    """Return for each part of a name its title without the side, or nothing if the two titles differ otherwise."""
    stems = []
    for one, other in zip(source, target, strict=False):
        pairs = side_pairs([titles[one], titles[other]]) if titles else []
        stems.append(pairs[0].stem if pairs else "")
    return stems


def _known_ends(source: list[int], target: list[int], columns: Columns) -> KnownEnds:
    pairs = zip(source, target, strict=False)
    profiles = [Profile([*columns.profiles[one].cells, *columns.profiles[other].cells]) for one, other in pairs]
    return KnownEnds(stems_of(source, target, columns.titles), profiles)


def _described(columns: Columns, source: list[int], target: list[int], weight: int, direction: int) -> list[str]:
    """Return the notes for the line that says what was read."""
    source_label, target_label = ("+".join(map(columns.label, end)) for end in (source, target))
    notes = [f"columns {source_label} -> {target_label}"]
    if weight >= 0:
        notes.append(f"weights in column {columns.label(weight)}")
    if direction >= 0:
        notes.append(f"directions in column {columns.label(direction)}")
    used = {*source, *target, weight, direction}
    if unused := [columns.label(column) for column in range(columns.count) if column not in used]:
        noun = "column" if len(unused) == 1 else "columns"
        notes.append(f"ignored {noun} {', '.join(unused[:8])}")
    return notes
