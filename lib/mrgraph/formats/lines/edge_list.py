"""A table with an edge on each line: what a text file is taken for when no other format claims it."""

import re
from dataclasses import replace
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.choice import Choice, choose
from mrgraph.formats.columns.table_columns import Columns, is_missing_text
from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.lines import delimiters
from mrgraph.formats.lines.delimiters import Row, as_text, cells_of, padded
from mrgraph.formats.lines.header import Header, counts_in, header_of, titles_in_comment
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import Delimited, rewritten_syntax
from mrgraph.kernels.syntax import MANY_CELLS, BadLine, Syntax, is_grouped, is_number, shown, with_point

_TYPE = re.compile(rb"(?i)(nullable\(|lowcardinality\()?(u?(big)?int(eger|\d*)|string|(var)?char(\(\d+\))?|uuid|-+)\)?")
_SNAP_UNDIRECTED = re.compile(rb"(?i)#\s*undirected graph\b")


class _NoWeightsInLine(BadLine, NoWeights):
    pass


def matches(head: Head) -> bool:
    return True


def form_of(head: Head) -> tuple[Head, Form, str]:
    """Return how the lines split, with the head that is left to look at, and the delimiter."""
    if declared := delimiters.declared_by_excel(head):
        delimiter = declared if head.options.delimiter is None else head.options.delimiter
        head = replace(head, options=replace(head.options, delimiter=delimiter), above=1)
    delimiter = delimiters.delimiter_of(head) if head.sample else ""
    quotes = delimiters.has_quotes(head, delimiter)
    if not delimiters.is_one_byte(delimiter):
        form = Form(rewritten_syntax(head.comments), Delimited.of(delimiter, quotes), undirected=delimiter == " -- ")
        return head, form, delimiter
    is_undirected = bool(_SNAP_UNDIRECTED.match(head.opening))
    return head, Form(Syntax(delimiter, quotes, head.comments), undirected=is_undirected), delimiter


class _Sample(NamedTuple):
    rows: list[Row]  # These include any title and header.
    header: Header
    columns: Columns


def _sample(head: Head, form: Form, ragged: bool) -> _Sample:
    options = head.options
    syntax = replace(form.syntax, target=MANY_CELLS if options.columns else 1)
    rows = [form.rewrite.cells(line) if form.rewrite else cells_of(line, syntax) for line in head.sample]
    if options.drops_missing:
        rows = [padded(row, line, syntax.delimiter) for row, line in zip(rows, head.sample, strict=True)]
    texts = [*map(as_text, rows)]
    header = header_of(texts, head, getattr(form.rewrite, "delimiter", syntax.delimiter))
    titles = _titles(head, header, rows, syntax)
    data = rows[header.rows :]
    in_comment = None if titles or header.rows else titles_in_comment(head, syntax, texts)
    titles = titles or in_comment
    is_uneven = options.columns or ragged or options.drops_missing
    if titles:
        count = len(titles)
    elif is_uneven:
        count = max(map(len, rows))
    else:
        count = len(data[0])
    if not titles and options.uses_weights and any(len(row) > 2 for row in data):
        count = max(count, 3)  # The parser will name the line that lacks its weight.
    again = texts[header.rows - 1] if header.is_no_edge else None
    edges = [row for row in texts[header.rows :] if row != again]
    columns = Columns(titles, count, lambda: edges, head.place.address, not in_comment, head.place.is_sheet)
    return _Sample(rows, header, columns)


def columns_of(head: Head) -> Columns:
    head, form, _ = form_of(head)
    return _sample(head, form, ragged=False).columns


def layout(head: Head, ragged: bool = False) -> Layout:
    """Work out an edge list's layout. With `ragged`, lines may have any number of further columns."""
    head, form, delimiter = form_of(head)
    options = head.options
    sample = head.numbered_sample
    if not sample:
        return Layout(Form(replace(form.syntax, weight=2 if options.uses_weights else -1)), skip=head.skip)
    rows, header, columns = _sample(head, form, ragged)
    syntax = form.syntax
    titles = columns.titles
    count = columns.count
    data = rows[header.rows :]
    try:
        choice = choose(columns, options, head.place.parts)
    except NoWeights as error:
        raise _NoWeightsInLine(str(error), sample[min(header.rows, len(sample) - 1)][0]) from None
    if not options.spellings and _has_floats_beside_integers(data, choice):
        choice = choose(columns, replace(options, spellings="merge"), head.place.parts)
    _check_is_no_row_of_types(data, choice.source, choice.target, sample[header.rows :] if header.has_titles else [])
    _check_holds_no_lists(data, choice.source, choice.target)

    fewest, most = (2, MANY_CELLS) if ragged else _cell_limits(head, header, syntax, count, bool(titles))
    weights = [row[choice.weight] for row in data if 0 <= choice.weight < len(row)]
    weights = [weight for weight in weights if not is_missing_text(weight.decode(errors="replace"))]
    decimal, grouped = _number_style(weights, syntax.delimiter, options.decimal)
    syntax = replace(syntax, source=choice.source, target=choice.target, weight=choice.weight)
    fewest = 1 if choice.source == choice.target else fewest
    syntax = replace(syntax, min_cells=fewest, max_cells=most, decimal=decimal, grouped=grouped)

    kind = "a sheet" if head.place.is_sheet else f"{delimiters.spelled(delimiter)}-separated edges"
    is_table = bool(titles and columns.has_header) or head.place.is_sheet
    found = Layout.of(replace(form, syntax=syntax, doubts_comments=is_table), choice, kind, head.skip)
    found.counts = None if header.rows else counts_in(columns.sample, head)
    if header.rows:
        found.skip = sample[header.rows - 1][0] + 1
        rows_above_header = header.rows - 1 if header.has_titles else header.rows
        if rows_above_header:
            _, title = sample[0]
            found.notes.append(f"ignored title {shown(title.strip(b' ,;'))}")
        if header.has_titles:
            found.notes.append("ignored the header")
    if header.is_no_edge:
        found.form = replace(found.form, header=sample[header.rows - 1][1].decode())
    if titles and columns.has_header and (header.is_no_edge or not header.has_titles):
        found.titles = list(titles)
    if decimal == ",":
        found.notes.append("decimal commas")
    return found


def _titles(head: Head, header: Header, rows: list[Row], syntax: Syntax) -> list[str] | None:
    data = rows[header.rows :]
    earlier = head.place.earlier
    if header.has_titles:
        titles = as_text(rows[header.rows - 1])
        if data and syntax.quotes and all(len(row) == len(titles) + 1 for row in data):
            if all(line.lstrip().startswith(b'"') for line in head.sample):
                return ["", *titles]  # R's write.table has no title for its row names.
        return titles
    if header.rows:
        return None
    if earlier and earlier.titles and earlier.form.syntax.delimiter == syntax.delimiter:
        width = len(head.first.split(syntax.delimiter.encode())) if syntax.delimiter in (",", ";") else 0
        if len(earlier.titles) in (width, *map(len, data)):
            return earlier.titles
    return None


def _cell_limits(head: Head, header: Header, syntax: Syntax, count: int, has_titles: bool) -> tuple[int, int]:
    """Return the fewest and the most cells in a line. A table may leave its last cells empty."""
    if head.options.columns or (head.options.format == "edges" and not header.has_titles):
        return 2, MANY_CELLS
    if has_titles:
        return 2, count
    if syntax.delimiter in (",", ";"):
        delimiter = syntax.delimiter.encode()
        is_even = len({line.count(delimiter) for line in head.sample}) == 1
        return 2 if is_even else count, max(len(head.sample[header.rows].split(delimiter)), count)
    return count, count


def _has_floats_beside_integers(rows: list[Row], choice: Choice) -> bool:
    """Tell whether one end is written 2 and the other 2.0 throughout, as pandas does where a column had a gap."""

    def has_only(pattern: bytes, column: int) -> bool:
        return all(re.fullmatch(pattern, row[column]) for row in rows if len(row) > column and row[column])

    ends = [(choice.source, choice.target), (choice.target, choice.source)] if rows else []
    return any(has_only(rb"-?\d+\.0", floats) and has_only(rb"-?\d+", integers) for floats, integers in ends)


def _check_is_no_row_of_types(rows: list[Row], source: int, target: int, lines: list[tuple[int, bytes]]) -> None:
    """Ask about a first row that names types. Some databases write each column's type below its title."""
    first, *below = [{*row[source : source + 1], *row[target : target + 1]} for row in rows] or [set()]
    if lines and below and first and all(map(_TYPE.fullmatch, first)) and all(map(first.isdisjoint, below)):
        index, line = lines[0]
        raise BadLine(
            f"{shown(line)} seems to give types, and no edge; if so, say --skip {index + 1} and --columns", index
        )


def _check_holds_no_lists(rows: list[Row], source: int, target: int) -> None:
    def lists_in(column: int) -> list[bytes]:
        cells = (row[column] for row in rows if len(row) > column)
        return [cell for cell in cells if re.fullmatch(rb"[\[{].*[,:].*[\]}]", cell)]

    if not rows or len(rows[0]) <= target:
        return
    found = lists_in(target)
    if 2 * len(found) > len(rows) and not lists_in(source):
        raise InputError(f"{shown(found[0])} is a list or a record, in a form that is not read, and no vertex")


def _number_style(weights: list[bytes], delimiter: str, decimal: str | None) -> tuple[str, bool]:
    """Return the decimal mark, and whether thousands are separated."""
    if decimal:
        return decimal, True
    telling = [weight for weight in weights if not re.fullmatch(rb"-?([1-9]\d{0,2}[,.]\d{3}|\d+)", weight)]
    doubtful = [weight for weight in weights if b"," in weight or (b"." in weight and delimiter == ";")]
    if doubtful and not telling:
        raise InputError(
            f"the mark in the weight {shown(doubtful[0])} may set off decimals or thousands; "
            "name the decimal mark with --decimal"
        )

    def fits(mark: str) -> int:
        return sum(is_grouped(weight, mark) or is_number(with_point(weight, mark)) for weight in telling)

    decimal = max(".,", key=fits)
    return decimal, any(is_grouped(weight, decimal) for weight in telling)
