"""Spark DataFrames: which columns hold the edges, and how names keep their type while we handle them as text."""

import contextlib
import datetime
import decimal
import re
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mrgraph.errors import InputError, MrgraphError, require
from mrgraph.formats.columns.choice import UNDIRECTED, Choice, stems_of
from mrgraph.formats.columns.id_spaces import clash
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Columns
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.columns import as_texts

_INTEGERS = ["tinyint", "smallint", "int", "bigint"]
_FROM_TEXT: dict[str, Callable[[str], Hashable]] = {
    **dict.fromkeys(_INTEGERS, int),
    **dict.fromkeys(["float", "double"], float),
    "string": str,
    "binary": bytes.fromhex,
    "date": datetime.date.fromisoformat,
    "decimal": decimal.Decimal,  # It must be whole, since a fraction has many spellings, and a seed would miss it.
}


def is_spark_frame(source: Any) -> bool:
    return hasattr(type(source), "createOrReplaceTempView") or hasattr(type(source), "mapInArrow")


def checked_pyspark() -> Any:
    pyspark = require("pyspark", "spark")
    if tuple(map(int, re.findall(r"\d+", pyspark.__version__)[:2])) < (3, 5):
        raise InputError(f"this needs Spark 3.5 or later, and PySpark here is {pyspark.__version__}")
    require("pyarrow", "spark")
    return pyspark


def is_sparks(error: BaseException | None) -> bool:
    return type(error).__module__.partition(".")[0] in ("pyspark", "py4j", "grpc")


def first_line(error: BaseException) -> str:
    """Return the first line of one of Spark's errors, which go on with the stacks of two languages."""
    try:
        in_java = getattr(error, "java_exception", None)
        text = str(in_java or error)
        if in_java and "Exception thrown in awaitResult" in text:
            text = str(in_java.getCause())
        if "of RPC that terminated with:" in text.partition("\n")[0]:  # gRPC gives its cause on a later line.
            text = text.partition('details = "')[2].partition('"\n')[0]
    except Exception:  # py4j asks the JVM for the text, and that may have ended.
        text = ""
    return text.strip().partition("\n")[0][:600] or type(error).__name__


@contextlib.contextmanager
def _into_the_driver() -> Iterator[None]:
    """Turn Spark's failures to compute a DataFrame into ours."""
    try:
        yield
    except Exception as error:
        if not is_sparks(error):
            raise
        if "spark.driver.maxResultSize" in str(error):
            raise MrgraphError(
                "this call brings the DataFrame into the driver, and it is larger than spark.driver.maxResultSize; "
                "raise that setting, or write the DataFrame as Parquet and pass its address"
            ) from error
        raise MrgraphError(f"the DataFrame cannot be computed: {first_line(error)}") from error


@_into_the_driver()
def as_rows(frame: Any) -> list[Any]:
    return frame.collect()


@_into_the_driver()
def as_arrow(frame: Any) -> Any:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    # Spark 3.5 has only private calls for this. pandas would round the integers of a column with a null.
    if hasattr(type(frame), "_to_table"):
        return frame._to_table()[0]
    batches = frame._collect_as_arrow()
    schema = None if batches else require("pyspark.sql.pandas.types", "spark").to_arrow_schema(frame.schema)
    return require("pyarrow", "spark").Table.from_batches(batches, schema)


@dataclass(frozen=True)
class SparkNames:
    """Called with a name, it gives the value that it had in the DataFrame."""

    sql_type: str = "string"
    has_others: bool = False  # A list of vertices may have added names that this type cannot hold.

    def __call__(self, name: str) -> Hashable:
        """Return a name as a value of the column's type. A listed vertex that is no value of the type stays text."""
        try:
            value = _FROM_TEXT[self.sql_type.partition("(")[0]](name)
        except (ValueError, ArithmeticError):
            return name
        return name if isinstance(value, int) and str(value) != name else value

    def holding_all_of(self, result: Any) -> "SparkNames":
        """Return these, or a wider type if a result has a name that this one would lose."""
        if not self.has_others:
            return self
        wider = ["bigint"] if self.sql_type in _INTEGERS[:-1] else []
        for sql_type in (self.sql_type, *wider):
            cast = "try_to_binary(name, 'hex')" if sql_type == "binary" else f"try_cast(name as {sql_type})"
            is_lost = f"{cast} is null" + (f" or cast({cast} as string) != name" if sql_type in _INTEGERS else "")
            if not result.where(is_lost).take(1):
                return SparkNames(sql_type)
        return SparkNames()

    def to_name(self, column: str) -> str:
        """Return sQL for a column as the readers of tables take it. They take numbers as they are."""
        if self.sql_type == "binary":
            return f"lower(hex({column}))"
        is_number = self.sql_type in (*_INTEGERS, "float", "double")
        return f"cast({column} as {self.sql_type if is_number else 'string'})"

    def from_name(self, column: str) -> str:
        return f"unhex({column})" if self.sql_type == "binary" else f"cast({column} as {self.sql_type})"


class FrameEdges(NamedTuple):
    frame: Any  # It has the columns of the ends, any weight and type, and last each row's hash.
    options: ReadOptions  # These read that frame.
    names: SparkNames
    choice: Choice


def edges_of(
    frame: Any, options: ReadOptions, first_rows: Callable[[Any], list[Any]], may_lack_weights: bool
) -> FrameEdges:
    """Return the edges in a DataFrame.

    Columns go by their places, since a title could be repeated or hold a dot. `first_rows` collects a frame.
    """
    from mrgraph.formats.tables.reader import choice_among

    checked_pyspark()
    options.pass_over_those_for_text(True, "a DataFrame")
    titles = frame.columns
    fields = frame.schema.fields
    numbered = frame.toDF(*(f"c{place}" for place in range(len(titles))))

    def sample() -> list[list[str]]:
        return [as_texts(row) for row in first_rows(numbered.limit(SAMPLE_ROWS))]

    # The readers of the selected frame join the parts and add the sides, so here they are only columns.
    unnamed = replace(options, missing=None, vertices=None, spellings=None)
    choice = choice_among(Columns(titles, len(titles), sample), unnamed, may_lack_weights)
    ends = [choice.naming.source, choice.naming.target] if choice.naming else [[choice.source], [choice.target]]
    source, target = ([place for place in end if isinstance(place, int)] for end in ends)
    if choice.naming:
        names = SparkNames()
        types = {place: _names_of([fields[place]] * 2) for place in choice.name_columns}
    else:
        names = _names_of([fields[choice.source], fields[choice.target]])
        names = replace(names, has_others=options.vertices is not None)
        types = dict.fromkeys(choice.name_columns, names)
    stems = [f"_{stem or number}" for number, stem in enumerate(stems_of(source, target, titles))]
    is_plain = len(source) == len(target) == 1 and (stems == ["_0"] or options.vertices is None)
    stems += [f"_{number}" for number in range(len(stems), len(source) + len(target))]
    selected = {
        side + ("" if is_plain else stem): types[place].to_name(f"c{place}")
        for side, end in (("src", source), ("dst", target))
        for place, stem in zip(end, stems, strict=False)
    }
    told = ",".join("+".join(title for title in selected if title.startswith(side)) for side in ("src", "dst"))
    hashed = list(selected.values())
    if choice.weight >= 0:
        selected["weight"] = _as_number(f"c{choice.weight}", fields[choice.weight].dataType.simpleString())
        hashed.append(f"cast({selected['weight']} as double)")
    if choice.direction >= 0:
        selected["type"] = f"if(lower(c{choice.direction}) in {UNDIRECTED}, 'undirected', 'directed')"
    # Checkpoints know a frame by these hashes, so what goes into them is part of the stored format.
    kinds = [place for place, title in enumerate(titles) if title.casefold() == "type" and place not in choice.used]
    kinds = [choice.direction] if choice.direction >= 0 else kinds[:1] * (options.undirected is None)
    selected["hash"] = f"xxhash64({', '.join([*hashed, *(f'cast(c{place} as string)' for place in kinds)])})"
    reading = replace(options, columns=None if is_plain else told, weighted=choice.weight >= 0)
    return FrameEdges(
        numbered.selectExpr(*(f"{sql} as `{title}`" for title, sql in selected.items())), reading, names, choice
    )


def check_id_spaces(edges: FrameEdges, first_rows: Callable[[Any], list[Any]]) -> None:
    """Ask if an id is at both ends, whose titles speak of two tables. The copy that tasks read has other titles."""
    spaces = edges.choice.id_spaces
    frame = edges.frame
    if not spaces or spaces.source == spaces.target:
        return
    sources, targets = (frame.select(title).dropna() for title in frame.columns[:2])
    for [shared] in first_rows(sources.intersect(targets).limit(1)):
        name = as_texts([shared])[0]
        if spaces.is_declared or name.removeprefix("-").isdecimal():
            raise InputError(f"DataFrame: {clash(spaces.source, spaces.target, name)}")


def _as_number(column: str, sql_type: str) -> str:
    """Return the SQL that makes a column a weight. A float keeps its precision, and a duration counts in seconds."""
    if re.match("interval (day|hour|minute|second)", sql_type):
        return f"cast(cast(cast({column} as interval second) as decimal(24, 6)) as double)"
    if sql_type.startswith(("interval", "array", "map", "struct", "binary", "date")):
        raise InputError(f"the weights have the type {sql_type}, which is no number; cast them")
    return column if sql_type == "float" else f"try_cast({column} as double)"


def _names_of(fields: list[Any]) -> SparkNames:
    types = []
    for field in fields:
        spelled = field.dataType.simpleString()
        types.append("string" if spelled.startswith(("string", "char", "varchar")) else spelled)
        if re.sub(r"\(\d+,0\)", "", types[-1]) not in _FROM_TEXT:
            raise InputError(f"the column {field.name!r} has the type {spelled}, which names cannot have; cast it")
    if set(types) <= set(_INTEGERS):
        return SparkNames(max(types, key=_INTEGERS.index))
    if types[0] != types[1]:
        ends = " and ".join(f"{field.name!r} is {sql_type}" for field, sql_type in zip(fields, types, strict=True))
        raise InputError(f"both ends of an edge need one type, and {ends}; cast one of them")
    return SparkNames(types[0])


def typed(frame: Any, names: SparkNames, titles: Collection[str]) -> Any:
    """Give the columns of a result that have these titles, and hold names as text, the names' own type again."""
    names = names.holding_all_of(frame)
    return frame.selectExpr(*(f"{names.from_name(c)} as {c}" if c in titles else c for c in frame.columns))
