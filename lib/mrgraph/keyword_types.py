"""The types of the public functions' keywords, for editors and mypy. scripts/write_keywords.py writes this file."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

from mrgraph.route.options import Location


class ReadKeywords(TypedDict, total=False):
    progress: bool
    format: str | None
    undirected: bool | None
    weighted: bool | str | None
    dedupe: bool
    vertices: str | os.PathLike[str] | Iterable[Any] | None
    names: str | os.PathLike[str] | None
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
    spellings: str | None


class Keywords(ReadKeywords, total=False):
    runner: str | None
    strategy: Location | None
    partitions: int | None
    map_tasks: int | None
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
    explain: bool
    show_shuffle: Location | None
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
