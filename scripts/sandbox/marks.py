"""A sandbox's processes are known by a mark in their environment, so that no reused id is mistaken for one."""

import contextlib
from pathlib import Path

VARIABLE = "SANDBOX_NODE"


def of(home: Path, node: str) -> dict[str, str]:
    return {VARIABLE: f"{home}#{node}"}


def processes(home: Path, node: str | None = None) -> list[int]:
    """Return the ids of a node's processes, containers included, or of those of all nodes."""
    mark = f"{VARIABLE}={home}#".encode()
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            nodes = [entry[len(mark) :] for entry in path.read_bytes().split(b"\0") if entry.startswith(mark)]
            if nodes and node in (None, nodes[0].decode()):
                found.append(int(path.parent.name))
    return found


def command_of(pid: int) -> bytes:
    """Return its arguments, each ended by a zero byte. A process that has ended has none."""
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return b""
