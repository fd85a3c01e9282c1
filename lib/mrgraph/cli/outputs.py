"""The files that a command is to write. They are checked before the work, and none may replace an input or another."""

import contextlib
import io
import json
import os
from collections.abc import Iterator
from typing import Any, TextIO, cast

from mrgraph import progress
from mrgraph.cli.arguments import OPTIONS
from mrgraph.errors import InputError, ReaderGone
from mrgraph.graph import prepared
from mrgraph.iteration import checkpoint
from mrgraph.results.output import WRITTEN, check_format, check_writable, is_stdout, writing
from mrgraph.results.overwriting import check_spares, check_stays_out_of, is_same, would_replace
from mrgraph.route.options import CLUSTER_RUNNERS, RunOptions, names_a_file
from mrgraph.storage.addresses import base_name, is_remote, joined, parent_of
from mrgraph.storage.stores import Stores
from mrgraph.streams import discard, set_aside_stdout
from mrgraph.workflows.places import stores_for

_READ = ["source", "queries", "program", *(declared.name for declared in OPTIONS if declared.is_read)]
# An "output" that is left in the options is a graph.
_FOLDERS = ["output", *(declared.name for declared in OPTIONS if declared.is_written)]


def _stores_for(options: dict[str, Any]) -> Stores:
    """Return the storage as the run's runner will reach it."""
    if options.get("runner") not in CLUSTER_RUNNERS:
        return Stores()
    placing = {name: options[name] for name in ("runner", "conf_path", "mrjob_args") if name in options}
    return stores_for(RunOptions(**placing))


def _inputs_to_spare(options: dict[str, Any], flag: str) -> list[str]:
    """Return the files that a command reads. Its output may replace the result that it starts from."""
    given = [options.get(name) for name in _READ if (name, flag) != ("warm_start", "--output")]
    if isinstance(options.get("seeds"), os.PathLike):
        given.append(os.fspath(options["seeds"]))
    given += filter(names_a_file, [options.get("strategy"), *options.get("strategies", ())])
    inputs: list[str] = []
    for entry in filter(None, given):
        inputs += map(str, entry) if isinstance(entry, list) else [str(entry)]
    return inputs


class Outputs:
    """The paths that a command will write, in the order of their names, and the storage that holds them."""

    def __init__(self, options: dict[str, Any], *names: str, uses_stdout: bool = False) -> None:
        """Take the paths out of the options. Without a path, one that is named "output" goes to standard output."""
        self.paths: list[str | None] = [options.pop(name, None) for name in names]
        files = {f"--{name}": path for name, path in zip(names, self.paths, strict=True) if path}
        prints_result = "output" in names and "--output" not in files and "parts" not in options
        if uses_stdout or prints_result:
            files["standard output"] = "-"
        if options.get("dry_run"):
            files = {flag: path for flag, path in files.items() if not is_remote(path)}
        self.stores = _stores_for(options) if any(map(is_remote, files.values())) else Stores()
        self._check(files, options)

    def _check(self, files: dict[str, str], options: dict[str, Any]) -> None:
        folders = {f"--{name.replace('_', '-')}": options[name] for name in _FOLDERS if name in options}
        for flag, path in files.items():
            check_writable(path, self.stores)
            if would_replace(path):
                others = {name: other for name, other in files.items() if name != flag}
                self._check_harmless(flag, path, others, folders, options)
        check_format(files.get("--output"), WRITTEN)
        check_format(files.get("--report"), (".json", ".txt"))
        for flag, path in (files | folders).items():
            if flag in folders or would_replace(path):
                check_stays_out_of(options.get("source", ()), path, flag, self.stores)

    def _check_harmless(
        self, flag: str, path: str, others: dict[str, str], folders: dict[str, str], options: dict[str, Any]
    ) -> None:
        """Refuse a file that would replace another output, a file of a prepared graph, or an input."""
        taken = {name: "/dev/stdout" if is_stdout(entry) else entry for name, entry in others.items()}
        taken |= folders
        if "work_dir" in options:
            taken["the checkpoint"] = joined(options["work_dir"], checkpoint.FILE)
        for name, other in taken.items():
            if is_same(path, other):
                raise InputError(f"{path}: {flag} and {name} are the same file")
        is_in_the_graph = "output" in options and is_same(parent_of(path) or ".", options["output"])
        if is_in_the_graph and prepared.is_own_file(base_name(path)):
            raise InputError(f"{path}: {flag} would replace a file of a prepared graph")
        check_spares(_inputs_to_spare(options, flag), path, flag, self.stores)

    def write_json(self, path: str | None, value: object) -> None:
        if path:
            with while_it_is_read(), writing(path, self.stores) as file:
                file.write(json.dumps(value, indent=1).encode() + b"\n")


@contextlib.contextmanager
def while_it_is_read() -> Iterator[None]:
    """Write to standard output inside this, so that a reader which stops early, such as `head`, is no error."""
    try:
        yield
    except ReaderGone:
        discard(1)


def show(text: str) -> None:
    with while_it_is_read(), writing(None) as file:
        file.write(f"{text}\n".encode())


class _Printed(io.TextIOBase):
    def write(self, text: str) -> int:
        progress.write(text)
        return len(text)


@contextlib.contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output for results, whatever a user's program or a JVM prints meanwhile."""
    with set_aside_stdout(), contextlib.redirect_stdout(cast(TextIO, _Printed())):
        yield
