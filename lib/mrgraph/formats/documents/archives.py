"""A zip or tar file as a folder. Its members are read where they lie, so no name in it can reach another file."""

import contextlib
import functools
import posixpath
import re
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any, NoReturn

from mrgraph.errors import InputError, MrgraphError, damage_as_bad_input
from mrgraph.formats.head import Head
from mrgraph.storage.base import Storage
from mrgraph.streams import Guarded

Members = Mapping[str, Callable[[], IO[bytes]]]

_ABOUT_KONECT = re.compile(r"(.*/)?(ent|rel)\.[^/]*")


def is_zip(head: Head) -> bool:
    return head.raw.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_tar(head: Head) -> bool:
    return head.raw[257:262] == b"ustar" and b"\0" in head.raw[:512]


def zip_members(file: IO[bytes], head: Head) -> Members:
    import zipfile

    with damage_as_bad_input("this zip archive cannot be read"):
        archive = zipfile.ZipFile(file)
    if any(member.external_attr >> 28 == 0o12 for member in archive.infolist()):
        raise InputError("this zip archive has a link, which is not followed")
    return _by_name(
        [(entry.filename, entry) for entry in archive.infolist() if not entry.filename.endswith("/")], archive.open
    )


def tar_members(file: IO[bytes], head: Head) -> Members:
    import tarfile

    with damage_as_bad_input("this tar archive cannot be read"):
        archive = tarfile.TarFile(fileobj=file)
        members = [member for member in archive.getmembers() if not member.isdir()]
        file.seek(archive.offset)
        if file.read(512) != bytes(512):  # Tarfile takes any block that it cannot read for the end.
            raise EOFError
    if odd := next((member for member in members if not member.isfile()), None):
        raise InputError(f"{odd.name} in this tar archive is a link or a device, which is not followed")
    return _by_name([(member.name, member) for member in members], archive.extractfile)


def _by_name(members: list[tuple[str, Any]], open_member: Callable[[Any], Any]) -> Members:
    names = [posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/") for name, _ in members]
    if len(set(names)) < len(names):
        raise InputError("two members of this archive have the same name")
    is_konect = any(posixpath.basename(name).startswith("out.") for name in names)
    openers = {name: functools.partial(open_member, member) for name, (_, member) in zip(names, members, strict=True)}
    return {name: opener for name, opener in openers.items() if not (is_konect and _ABOUT_KONECT.fullmatch(name))}


class Mounted(Storage):
    """Members as the files below an address."""

    calls_at_once = 1

    def __init__(self, address: str, members: Members) -> None:
        self._members = {f"{address}/{name}": members[name] for name in sorted(members)}

    def files(self, address: str) -> dict[str, str]:
        return {file: "" for file in self._members if file == address or file.startswith(f"{address}/")}

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[Any]:
        with damage_as_bad_input("this member cannot be read"):
            stream = self._members[address]()
            stream.read(start)
        with stream:
            yield Guarded(stream, lambda: damage_as_bad_input("this member cannot be read"))

    def _only_read(self, *_: Any, **__: Any) -> NoReturn:
        raise MrgraphError("an archive is only read from start to end")

    entries = size = write = make_folder = remove = check_writable = _only_read
