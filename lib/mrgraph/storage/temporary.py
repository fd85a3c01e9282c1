"""Temporary folders whose names say which process has them, so that those of a killed run can be told and removed."""

import contextlib
import os
import re
import shutil
import tempfile
import zlib
from pathlib import Path


def prefix() -> str:
    """Return what the name of each of this process's temporary folders starts with."""
    return f"mrgraph-{_machine()}-{os.getpid()}-"


def remove_abandoned() -> None:
    """Remove this user's temporary folders whose process has ended."""
    for folder in Path(tempfile.gettempdir()).glob(f"mrgraph-{_machine()}-*"):
        owner = re.match(r"mrgraph-\w+-(\d+)-", folder.name)
        with contextlib.suppress(OSError):  # Another run may be removing it too.
            if owner and folder.lstat().st_uid == os.geteuid() and not _is_running(int(owner[1])):
                shutil.rmtree(folder)


def _machine() -> str:
    """Return a mark of the place in which process ids count, since machines and containers may share a folder."""
    place = os.uname().nodename
    with contextlib.suppress(OSError):
        place += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(place.encode(errors='replace')):08x}"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # This sends no signal.
    except ProcessLookupError:
        return False
    return True
