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


class Outputs:
    def __init__(self, options: dict[str, Any], *names: str, uses_stdout: bool = False) -> None:
        """Take the paths out of the options. Without a path, one that is named "output" goes to standard output."""
        self.paths: list[str | None] = [options.pop(name, None) for name in names]
        self.stores = Stores()
        given = {f"--{name}": path for name, path in zip(names, self.paths, strict=True) if path}
        if uses_stdout or ("output" in names and not {"--output", "parts"} & {*given, *options}):
            given["standard output"] = "-"
        given = {flag: path for flag, path in given.items() if not (is_remote(path) and options.get("dry_run"))}
        if any(map(is_remote, given.values())):
            placing = {name: options[name] for name in ("runner", "conf_path", "mrjob_args") if name in options}
            if placing.get("runner") in CLUSTER_RUNNERS:
                self.stores = stores_for(RunOptions(**placing))
        folders = {f"--{name.replace('_', '-')}": options[name] for name in _FOLDERS if name in options}
        for flag, path in given.items():
            check_writable(path, self.stores)
            if would_replace(path):
                others = {name: other for name, other in given.items() if name != flag}
                self._check_harmless(flag, path, others, folders, options)
        for flag, formats in (("--output", WRITTEN), ("--report", (".json", ".txt"))):
            check_format(given.get(flag), formats)
        for flag, path in (given | folders).items():
            if flag in folders or would_replace(path):
                check_stays_out_of(options.get("source", ()), path, flag, self.stores)

    def _check_harmless(
        self, flag: str, path: str, others: dict[str, str], folders: dict[str, str], options: dict[str, Any]
    ) -> None:
        taken = {name: "/dev/stdout" if is_stdout(entry) else entry for name, entry in others.items()}
        taken |= folders
        if "work_dir" in options:
            taken["the checkpoint"] = joined(options["work_dir"], checkpoint.FILE)
        for name, other in taken.items():
            if is_same(path, other):
                raise InputError(f"{path}: {flag} and {name} are the same file")
        is_graphs = "output" in options and is_same(parent_of(path) or ".", options["output"])
        if is_graphs and prepared.is_own_file(base_name(path)):
            raise InputError(f"{path}: {flag} would replace a file of a prepared graph")
        given = [options.get(name) for name in _READ if (name, flag) != ("warm_start", "--output")]
        given += [os.fspath(options["seeds"])] if isinstance(options.get("seeds"), os.PathLike) else []
        given += filter(names_a_file, [options.get("strategy"), *options.get("strategies", ())])
        inputs = [str(one) for entry in given if entry for one in (entry if isinstance(entry, list) else [entry])]
        check_spares(inputs, path, flag, self.stores)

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
    """Standard output holds only results, whatever a user's program or a JVM prints."""
    with set_aside_stdout(), contextlib.redirect_stdout(cast(TextIO, _Printed())):
        yield
