"""Tables of vertices: tells one from the files of edges beside it, and finds its header and its column of ids."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence

from mrgraph.errors import InputError
from mrgraph.formats.columns.first_row import ID_LIKE
from mrgraph.formats.columns.table_columns import TEXT, Columns, KnownEnds, Profile, highest, pattern_of
from mrgraph.formats.columns.titles import (
    describes_vertices,
    has_role,
    is_title_of_names,
    names_ends,
    plain,
    with_role,
    words_of,
)
from mrgraph.formats.options import ReadOptions
from mrgraph.kernels.syntax import is_number

_OF_VERTICES = re.compile(r"(?i)(^|[/._ -])(nodes?|vertices|vertex|verts)([/._ -]|$)")
_OF_EDGES = re.compile(r"(?i)edge|link|rel|adj")
_EDGES_ALONE = re.compile(r"(?i)(^|/)(edge|link)s?(_?(list|index))?(\.\w+)*$")


def named_as_vertices(files: Sequence[str]) -> set[str]:
    """Return those with a name such as nodes.csv or vertices/part-0, unless all have one."""
    shared = os.path.commonprefix(files).rfind("/") + 1  # noqa: RUF071  commonpath would spoil a URL
    found = {file for file in files if _OF_VERTICES.search(file[shared:]) and not _OF_EDGES.search(file[shared:])}
    return found if len(found) < len(set(files)) else set()


@contextlib.contextmanager
def pointing_to_the_edges(file: str, files: Sequence[str]) -> Iterator[None]:
    """Add to an error in one file of a data set that another one is named as its edges."""
    try:
        yield
    except InputError as error:
        named = [sibling for sibling in files if _EDGES_ALONE.search(sibling)]
        if len(named) != 1 or file in named:
            raise
        raise InputError(f"{error}. If the edges are in {named[0]}, name only that file").at(error.row) from None


def vertex_column(titles: Sequence[str], is_named_so: bool, options: ReadOptions) -> int | None:
    """Return the column of ids in one of several files, or None if that file holds edges."""
    wanted = {plain(title) for title in options.column_titles}
    if names_ends(titles) or with_role(titles, "targets") or (wanted and wanted <= set(map(plain, titles))):
        return None
    found = with_role(titles, "vertex")
    if found and (is_named_so or (describes_vertices(titles) and not options.numbers_columns)):
        return next((column for column in found if plain(titles[column]).endswith("id")), found[0])
    if is_named_so:
        raise InputError("by its name this lists vertices, and not edges; pass it with --vertices, or leave it out")
    return None


def default_id_column(titles: Sequence[str]) -> int:
    """Return the column of a table of vertices that its titles alone suggest."""
    found = with_role(titles, "vertex")
    called_id = [column for column in found if titles[column].casefold() == "id"]
    return (called_id or found or [0])[0]


def id_columns(columns: Columns, known: KnownEnds | None, default: int | None = None) -> list[int]:
    """Return the column of vertices that holds the same names as the edges, or one for each part of those names."""
    titles = [plain(title) for title in columns.titles or ()]
    if default is None:
        default = default_id_column(columns.titles or ())
    if columns.count < 2 or not columns.sample:
        return [default]
    if known and len(known.stems) > 1:
        if all(titles.count(stem) == 1 for stem in known.stems):
            return [titles.index(stem) for stem in known.stems]
        if ":" in "".join(columns.profiles[default].cells[:1]):  # Its names are joined already.
            return [default]
        raise InputError(
            f"the edges' names have several parts, so the vertices need the titles {', '.join(known.stems)}"
        )
    ends = known.profiles[0] if known else None
    profiles = columns.profiles
    could_be_ids = (profile.is_like(ends) if ends else profile.may_be_vertices for profile in profiles)
    usable = [column for column, could_be in enumerate(could_be_ids) if could_be]

    def rank(column: int) -> tuple[bool, ...]:
        profile = profiles[column]
        title = titles[column] if column < len(titles) else ""
        is_titled = has_role(title, "id") or (column == default and has_role(title, "vertex"))
        # Small numbers overlap by chance, so among them a title counts for more.
        overlaps = bool(ends and profile.values & ends.values) and (profile.is_distinct or column == default)
        has_stem = bool(known and title and title == known.stems[0])
        is_first_of_all = column == default and not titles
        return overlaps and profile.kind == TEXT, has_stem, is_titled or is_first_of_all, overlaps, profile.is_distinct

    def shared_names(column: int) -> int:
        return len(profiles[column].values & ends.values) if ends else 0

    best = highest(highest(usable, rank), shared_names)
    if not best or default in best or not (titles or shared_names(best[0])):
        return [default]
    if len(best) > 1:
        raise InputError(f"the vertices could be in column {' or '.join(map(columns.label, best))}; pass only that one")
    return best


def starts_with_id(titles: Sequence[str]) -> bool:
    """Tell whether the first row of a list of names starts with a title such as `id`, and has no number."""
    return has_role(titles[0], "vertex") and not any(is_number(title.encode()) for title in titles)


def titles_vertices(first: Sequence[str], below: Columns, known: KnownEnds | None, is_table: bool) -> bool:
    """Tell whether any other first row of such a list has titles. `is_table` says that its file's name suggests so."""
    ends = known.profiles[-1].values if known else set()
    if any(cell in ends or Profile([cell]).is_of_numbers for cell in first):
        return False
    for cell, profile in zip(first, below.profiles, strict=False):
        has_id = "id" in words_of(cell) and not any("id" in words_of(name) for name in profile.values | ends)
        is_unlike = bool(profile.values) and pattern_of(cell) not in profile.patterns and not ID_LIKE.search(cell)
        if has_id or (known and plain(cell) and plain(cell) in known.stems):
            return True
        if (is_table or len(first) > 1) and is_unlike and all(map(ID_LIKE.search, profile.values)):
            return True
    return len(first) > 1 and is_table and any(map(is_title_of_names, first))
