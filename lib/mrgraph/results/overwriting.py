"""Keeps an output from replacing the input that it was computed from, and from becoming a part of it."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator

from mrgraph.errors import InputError, MrgraphError
from mrgraph.formats import folders, sources
from mrgraph.graph import prepared
from mrgraph.results.output import is_stdout
from mrgraph.storage.addresses import base_name, is_remote, joined, parent_of, split_root
from mrgraph.storage.local import local_path
from mrgraph.storage.s3 import SCHEMES as S3_SCHEMES
from mrgraph.storage.stores import Stores
from mrgraph.streams import descriptor_of


def check_spares(inputs: Iterable[str], path: str, writer: str, stores: Stores) -> None:
    """Refuse to write over a file of these inputs, or of any prepared graph. `writer` names the flag or method."""
    if not would_replace(path):
        return
    if prepared.is_own_file(base_name(path)) and prepared.is_prepared(parent_of(path), stores):
        raise InputError(f"{path}: {writer} would replace a file of a prepared graph")
    if _may_exist(path, stores) and any(is_same(path, file) for file in _files_of(inputs, stores)):
        raise InputError(f"{path}: {writer} would replace this input; name another file")


def check_stays_out_of(inputs: Iterable[str], path: str, writer: str, stores: Stores) -> None:
    """Refuse to write into a folder of input, where the next run would read the result as edges."""
    target = _resolved(path)
    for address in inputs:
        below = target.removeprefix(joined(_resolved(address), ""))
        if below != target and folders.is_data(below) and not prepared.is_prepared(address, stores):
            raise InputError(
                f"{path}: {writer} would write into the input folder {address}, and the next run would read that as "
                "edges; write elsewhere, or start the name with _"
            )


def _resolved(address: str) -> str:
    path = local_path(address)
    return address if path is None else os.path.realpath(path)


def _may_exist(path: str, stores: Stores) -> bool:
    with contextlib.suppress(MrgraphError):  # One may be allowed to write, and not to look.
        return bool(stores[path].files(path))
    return True


def _files_of(inputs: Iterable[str], stores: Stores) -> Iterator[str]:
    for address in inputs:
        with contextlib.suppress(MrgraphError):  # An input that cannot be listed is not this check's to report.
            files = ["/dev/stdin"] if address == "-" else sources.expand([address], stores)
            for file in files:
                yield file
                yield from (file[:-2] + suffix for suffix in (".v", ".properties") if file.endswith(".e"))


def would_replace(path: str) -> bool:
    """Tell whether writing there would replace a file. A stream or a device is written to, and loses nothing."""
    if is_stdout(path) or descriptor_of(path) is not None:
        return False
    return is_remote(path) or not os.path.exists(path) or stat.S_ISREG(os.stat(path).st_mode)


def is_same(one: str, other: str) -> bool:
    paths = local_path(one), local_path(other)
    if paths[0] and paths[1]:
        with contextlib.suppress(OSError):
            return os.path.samefile(paths[0], paths[1])
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])
    if paths[0] or paths[1]:
        return False
    roots, rests = zip(*map(split_root, (one, other)), strict=True)
    schemes = {"s3" if root.startswith(S3_SCHEMES) else root.partition(":")[0] for root in roots}
    hosts = {root.partition("://")[2] for root in roots} - {""}  # Without one, it may be either.
    return len(schemes) == 1 and len(hosts) <= 1 and os.path.normpath(rests[0]) == os.path.normpath(rests[1])
