"""Turns the keywords that the public functions share into ReadOptions and RunOptions."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast, get_args

from mrgraph import progress
from mrgraph.formats.given import Kind, kind_of
from mrgraph.formats.options import ReadOptions
from mrgraph.option import Option, declared_in
from mrgraph.route.options import RunOptions, names_a_file

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {declared.name: declared for declared in declared_in(ReadOptions, RunOptions)}
_READING = {declared.name for declared in declared_in(ReadOptions)}
_PROGRESS = inspect.Parameter("progress", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=bool)

_RAISES = """Raises:
    InputError: The input or an option is wrong. The message names the file, the line and the cause.
    NotConverged: A run ended before its stopping rule was met. The error's `result` has the last vector.
    MrgraphError: The call failed for another reason, such as a failed job, a full disk or a failed `verify`."""


def public(function: Function) -> Function:
    """Honour `progress`, and show help() each of the `**options` with its default and its meaning, and the errors."""

    @functools.wraps(function)
    def watched(*arguments: Any, **options: Any) -> Any:
        with progress.shown(options.pop("progress", False)):
            return function(*arguments, **options)

    signature = inspect.signature(function)
    *parameters, options = signature.parameters.values()
    [keywords] = get_args(options.annotation)
    shared_parameters, shared_help = _described(keywords)
    watched.__signature__ = signature.replace(parameters=[*parameters, *shared_parameters])  # type: ignore[attr-defined]
    watched.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{shared_help}\n{_RAISES}"
    return cast(Function, watched)


@functools.cache
def _described(keywords: type) -> tuple[list[inspect.Parameter], str]:
    """Return the parameters that a TypedDict of options stands for, and their help."""
    parameters = [_PROGRESS]
    lines = ["    progress: Show progress on standard error.\n"]
    for name, kind in keywords.__annotations__.items():
        if declared := _OPTIONS.get(name):
            parameters.append(inspect.Parameter(name, _PROGRESS.kind, default=declared.default, annotation=kind))
            lines.append(f"    {name}: {_help_of(declared)}\n")
    return parameters, "".join(lines)


def _help_of(declared: Option) -> str:
    if declared.off_help:
        return f"{declared.help} With False: {declared.off_help}"
    return declared.help


def reading_options(options: Mapping[str, Any]) -> ReadOptions:
    """Return the options for reading. Vertices that are given themselves are listed, since a generator is read once."""
    reading = ReadOptions(**options)
    if reading.vertex_list is None:
        return reading
    from mrgraph.formats.tables.named_values import vertices_in

    return replace(reading, vertices=vertices_in(reading.vertex_list))


def split_options(options: Mapping[str, Any], source: Any = None) -> tuple[ReadOptions, RunOptions]:
    """Return the options for reading and those for running. A Spark DataFrame stays on Spark by default."""
    if unknown := options.keys() - _OPTIONS.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    reading = {name: value for name, value in options.items() if name in _READING}
    running = {name: value for name, value in options.items() if name not in _READING}
    if kind_of(source) is Kind.SPARK_FRAME and not (running.get("runner") or running.get("device")):
        running["runner"] = "spark"
    return reading_options(reading), with_job_read(RunOptions(**running))


def with_job_read(options: RunOptions) -> RunOptions:
    """Read a strategy's file, once. So an edit while the run is under way changes none of its rounds."""
    if not names_a_file(options.strategy):
        return options
    from mrgraph.workflows.strategies import read_job  # A run in memory has no time to import mrjob.

    return replace(options, strategy=read_job(options.strategy_name))
