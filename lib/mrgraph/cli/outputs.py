"""The files that a command is to write. They are checked before the work, and none may replace an input or another."""

import contextlib
import io
import json
import os
import stat
from collections.abc import Iterator
from typing import Any, TextIO, cast

from mrgraph import progress
from mrgraph.errors import InputError, MrgraphError, ReaderGone
from mrgraph.formats import sources
from mrgraph.formats.results.output import check_writable, is_stdout, writing
from mrgraph.graph import prepared
from mrgraph.iteration import checkpoint
from mrgraph.iteration.options import CLUSTER_RUNNERS, RunOptions
from mrgraph.storage.addresses import base_name, is_remote, joined, parent_of, split_root
from mrgraph.storage.local import local_path
from mrgraph.storage.s3 import SCHEMES as S3_SCHEMES
from mrgraph.storage.stores import Stores
from mrgraph.streams import descriptor_of, discard, set_aside_stdout
from mrgraph.workflows.running import stores_of

_READ = ("source", "vertices", "names", "queries", "warm_start", "program", "conf_path", "pins")
_STDIN = "/dev/stdin"


class Outputs:
    def __init__(self, options: dict[str, Any], *names: str, uses_stdout: bool = False) -> None:
        """Takes them out of the options. Without a path, one that is named "output" goes to standard output."""
        self.paths: list[str | None] = [options.pop(name, None) for name in names]
        self.stores = Stores()
        given = {f"--{name}": path for name, path in zip(names, self.paths, strict=True) if path}
        if uses_stdout or ("output" in names and not {"--output", "parts"} & {*given, *options}):
            given["standard output"] = "-"
        given = {flag: path for flag, path in given.items() if not (is_remote(path) and options.get("dry_run"))}
        if any(map(is_remote, given.values())):
            placing = {name: options[name] for name in ("runner", "conf_path", "mrjob_args") if name in options}
            self.stores = stores_of(RunOptions(**placing)) if placing.get("runner") in CLUSTER_RUNNERS else self.stores
        for flag, path in given.items():
            check_writable(path, self.stores)
            if _would_replace(path):
                others = {name: own for name, own in given.items() if name != flag}
                self._check_harmless(flag, path, others, options)

    def _check_harmless(self, flag: str, path: str, others: dict[str, str], options: dict[str, Any]) -> None:
        taken = {name: "/dev/stdout" if is_stdout(own) else own for name, own in others.items()}
        taken |= {
            f"--{name.replace('_', '-')}": options[name] for name in ("output", "parts", "work_dir") if name in options
        }
        if "work_dir" in options:
            taken["the checkpoint"] = joined(options["work_dir"], checkpoint.FILE)
        for name, other in taken.items():
            if _is_same(path, other):
                raise InputError(f"{path}: {flag} and {name} are the same file")
        is_graphs = "output" in options and _is_same(parent_of(path) or ".", options["output"])
        if prepared.is_own_file(base_name(path)) and (is_graphs or prepared.is_prepared(parent_of(path), self.stores)):
            raise InputError(f"{path}: {flag} would replace a file of a prepared graph")
        if self._exists(path) and any(_is_same(path, own) for own in self._inputs(flag, options)):
            raise InputError(f"{path}: {flag} would replace this input; name another file")

    def _exists(self, path: str) -> bool:
        with contextlib.suppress(MrgraphError):  # one may be allowed to write, and not to look
            return bool(self.stores[path].files(path))
        return True

    def _inputs(self, flag: str, options: dict[str, Any]) -> Iterator[str]:
        given = [options.get(name) for name in _READ if (name, flag) != ("warm_start", "--output")]
        given += [os.fspath(options["seeds"])] if isinstance(options.get("seeds"), os.PathLike) else []
        for address in (str(one) for own in given if own for one in (own if isinstance(own, list) else [own])):
            with contextlib.suppress(MrgraphError):  # the run will say what is wrong with it
                for file in [_STDIN] if address == "-" else sources.expand([address], self.stores):
                    yield file
                    yield from (file[:-2] + suffix for suffix in (".v", ".properties") if file.endswith(".e"))

    def write_json(self, path: str | None, value: object) -> None:
        if path:
            with while_it_is_read(), writing(path, self.stores) as file:
                file.write(json.dumps(value, indent=1).encode() + b"\n")


def _would_replace(path: str) -> bool:
    """A stream or a device is written to, and loses nothing."""
    if is_stdout(path) or descriptor_of(path) is not None:
        return False
    return is_remote(path) or not os.path.exists(path) or stat.S_ISREG(os.stat(path).st_mode)


def _is_same(one: str, other: str) -> bool:
    paths = local_path(one), local_path(other)
    if paths[0] and paths[1]:
        with contextlib.suppress(OSError):
            return os.path.samefile(paths[0], paths[1])
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])
    if paths[0] or paths[1]:
        return False
    roots, rests = zip(*map(split_root, (one, other)), strict=True)
    schemes = {"s3" if root.startswith(S3_SCHEMES) else root.partition(":")[0] for root in roots}
    hosts = {root.partition("://")[2] for root in roots} - {""}  # without one, it may be either
    return len(schemes) == 1 and len(hosts) <= 1 and os.path.normpath(rests[0]) == os.path.normpath(rests[1])


@contextlib.contextmanager
def while_it_is_read() -> Iterator[None]:
    """For writing to standard output. A reader that has seen enough, such as `head`, changes no exit status."""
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
