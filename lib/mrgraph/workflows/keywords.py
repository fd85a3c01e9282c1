"""The keywords that the public functions share. They are `progress` and the fields of ReadOptions and RunOptions."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypedDict, TypeVar, cast, get_args

from mrgraph import progress
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.spark_frames import is_spark_frame
from mrgraph.iteration.options import Location, RunOptions

Function = TypeVar("Function", bound=Callable[..., Any])


class ReadKeywords(TypedDict, total=False):
    """Whether to show progress, and how to read the input (docs/input.md). What is not given is detected."""

    progress: bool
    format: str | None
    undirected: bool | None
    weighted: bool | str
    dedupe: bool
    vertices: Location | Iterable[Any] | None
    names: Location | None
    columns: str | Sequence[str | int] | None
    delimiter: str | None
    header: bool | None
    skip: int | None
    quotes: bool | None
    comment: str | None
    decimal: str | None
    encoding: str | None
    sides: str | Sequence[str] | None
    missing: str | None


class Keywords(ReadKeywords, total=False):
    """Those, and how to run and when to stop (docs/commands.md)."""

    runner: str | None
    strategy: str
    partitions: int | None
    order: str | None
    threads: int | None
    work_dir: Location | None
    conf_path: Location | Sequence[Location] | None
    mrjob_args: Sequence[str]
    spark_master: str | None
    spark_tmp_dir: Location | None
    pins: Location | None
    pin: bool
    dry_run: bool
    device: str | None
    verify: bool
    balance: bool
    warm_start: Location | Iterable[Any] | None
    tol: float
    epsilon: float | None
    iterations: int | None
    max_rounds: int | None
    top: int | None
    parts: Location | None
    keep_types: bool
    memory: int | str | None


_READING = {field.name for field in fields(ReadOptions)}
_PARAMETERS = {
    field.name: inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
    for field in (*fields(ReadOptions), *fields(RunOptions))
}
_PROGRESS = inspect.Parameter("progress", inspect.Parameter.KEYWORD_ONLY, default=False)


def public(function: Function) -> Function:
    """Honour `progress`, and show `**options: Unpack[...]` to help() and notebooks as keywords with their defaults."""

    @functools.wraps(function)
    def watched(*arguments: Any, **options: Any) -> Any:
        with progress.shown(options.pop("progress", False)):
            return function(*arguments, **options)

    signature, known = inspect.signature(function), {**_PARAMETERS, "progress": _PROGRESS}
    *own, options = signature.parameters.values()
    [keywords] = get_args(options.annotation)
    listed = [known[name].replace(annotation=kind) for name, kind in keywords.__annotations__.items()]
    watched.__signature__ = signature.replace(parameters=[*own, *listed])  # type: ignore[attr-defined]
    return cast(Function, watched)


def reading_options(options: Mapping[str, Any]) -> ReadOptions:
    """Vertices that are given themselves are listed once, since they could come from a generator."""
    reading = ReadOptions(**options)
    if reading.vertex_list is None:
        return reading
    from mrgraph.formats.tables.named_values import vertices_in  # late, for a quick start

    return replace(reading, vertices=vertices_in(reading.vertex_list))


def split_options(options: Mapping[str, Any], source: Any = None) -> tuple[ReadOptions, RunOptions]:
    """A Spark DataFrame stays on Spark, unless the options name another place."""
    if is_spark_frame(source) and not (options.get("runner") or options.get("device")):
        options = {**options, "runner": "spark"}
    if unknown := set(options) - set(_PARAMETERS):
        raise TypeError(f"unknown option {min(unknown)!r}")
    return (
        reading_options({name: value for name, value in options.items() if name in _READING}),
        RunOptions(**{name: value for name, value in options.items() if name not in _READING}),
    )
