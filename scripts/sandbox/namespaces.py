"""Hosts on one Linux machine: each is a set of namespaces, with one link to a bridge that leads nowhere else.

All of them belong to one user namespace, so no root is needed. A process that sleeps keeps each host in being.
"""

import os
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from sandbox import marks

SWITCH = "switch"
TOOLS = ("unshare", "nsenter", "mount", "pivot_root", "ip", "tc")
PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"  # An ordinary account's often lacks those two.

_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc")
# As a host's first process, it inherits the orphans, which would otherwise stay as zombies.
_SLEEP = "exec env --ignore-signal=CHLD sleep infinity"
_SLEEPING = b"sleep\0infinity\0"


class CannotStart(Exception):
    """The machine does not allow what the hosts need."""


class Files(NamedTuple):
    """All that a host sees of this machine's files, beside the system's own. Each keeps its path."""

    shown: Sequence[Path]  # These are read-only.
    own: Sequence[Path]  # The first of these also holds the host's /tmp.
    hidden: Path  # This is not seen even if it is inside a folder of the system's.


class Traffic(NamedTuple):
    received: int
    sent: int


class Network:
    def __init__(self, home: Path, addresses: dict[str, str], hosts_file: Path) -> None:
        self._home, self._addresses, self._hosts_file = home, addresses, hosts_file

    def keeper(self, host: str) -> int | None:
        """Return the id of the process that keeps the host in being."""
        return next((pid for pid in marks.processes(self._home, host) if marks.command_of(pid) == _SLEEPING), None)

    def on(self, host: str, *kinds: str) -> list[str]:
        """Return the words that run a command in these of the host's namespaces, or in all of them."""
        if not (pid := self.keeper(host)):
            raise CannotStart(f"{host} is not up")
        others = [kind for kind in kinds or ("net", "uts", "mnt", "pid") if not _shares(pid, kind)]
        others += [] if _shares(pid, "user") else ["user"]
        flags = [f"--{'mount' if kind == 'mnt' else kind}" for kind in others]
        return [str(shutil.which("nsenter", path=PATH)), f"--target={pid}", "--preserve-credentials", *flags]

    def start_switch(self) -> None:
        bridge = "ip link add bridge0 type bridge\nip link set bridge0 up"
        self._keep(SWITCH, ["unshare", "--user", "--map-root-user", "--net"], bridge)

    def start_apart(self, host: str, files: Files) -> None:
        """Start a host that sees only these files, and only its own processes."""
        self._start(host, ["--pid", "--fork", "--kill-child", "--ipc"], self._new_root(files))

    def start_beside(self, host: str, hidden: Path) -> None:
        """Start a host that sees this machine's files, except for one folder."""
        self._start(host, [], f"mount --bind {self._hosts_file} /etc/hosts\nmount -t tmpfs none {hidden}")

    def _start(self, host: str, flags: list[str], mounts: str) -> None:
        unshare = [*self.on(SWITCH, "net"), "unshare", "--net", "--uts", "--mount", *flags]
        self._keep(host, unshare, f"hostname {host}\n{mounts}")
        self._run(SWITCH, f"ip link del dev {host} 2>/dev/null || true")  # The link of a killed host can outlive it.
        self._run(SWITCH, f"ip link add name {host} type veth peer name eth0 netns {self.keeper(host)}")
        self._run(SWITCH, f"ip link set dev {host} master bridge0 up")
        self._run(host, f"ip address add {self._addresses[host]}/24 dev eth0\nip link set eth0 up\nip link set lo up")

    def _new_root(self, files: Files) -> str:
        """Return the commands that build a root out of these files, and then let go of the machine's."""
        root, temporary = files.own[0] / "root", files.own[0] / "tmp"
        for folder in (root, temporary, *files.own):
            folder.mkdir(parents=True, exist_ok=True)

        def bind(source: Path | str, place: Path | str, is_writable: bool = False) -> list[str]:
            origin, target = shlex.quote(str(source)), shlex.quote(f"{root}{place}")
            make = "mkdir -p" if os.path.isdir(source) else "install -D /dev/null"
            # A host's own folder holds its root, which must not be mounted into itself.
            how = "--bind" if source in files.own else "--rbind"
            lines = [f"[ -e {target} ] || {make} {target}", f"mount {how} {origin} {target}"]
            return lines if is_writable else [*lines, f"mount -o remount,bind,ro {target}"]

        lines, hidden = [f"mount -t tmpfs none {root}"], shlex.quote(f"{root}{files.hidden}")
        for system in filter(os.path.exists, _SYSTEM):
            lines += [f"cp -P {system} {root}"] if os.path.islink(system) else bind(system, system)
        lines += [f"[ ! -d {hidden} ] || mount -t tmpfs none {hidden}", *bind(self._hosts_file, "/etc/hosts")]
        lines += [*bind("/dev", "/dev", True), f"mount -t tmpfs none {root}/dev/shm", *bind("/sys", "/sys", True)]
        lines += bind(temporary, "/tmp", True)
        lines += [line for path in files.shown for line in bind(path, path)]
        lines += [line for path in files.own for line in bind(path, path, True)]
        lines += [f"cd {root}", "mkdir proc old", "mount -t proc proc proc", "pivot_root . old", "umount -l /old"]
        return "\n".join(lines)

    def _keep(self, host: str, unshare: list[str], script: str) -> None:
        log = self._home / "logs" / f"{host}-namespaces.log"
        with open(log, "wb") as file:
            process = subprocess.Popen(
                [*unshare, "sh", "-ec", f"{script}\n{_SLEEP}"],
                env={"PATH": PATH, **marks.of(self._home, host)},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd="/",
                start_new_session=True,
            )
        while not self.keeper(host):
            if process.poll() is not None:
                raise CannotStart(log.read_text().strip().partition("\n")[0])
            time.sleep(0.02)

    def _run(self, host: str, script: str) -> None:
        command = [*self.on(host, "net"), "sh", "-ec", script]
        done = subprocess.run(command, env={"PATH": PATH}, capture_output=True, text=True)
        if done.returncode:
            raise CannotStart(f"`{script.splitlines()[0]}` failed on {host}: {done.stderr.strip()}")

    def limit(self, rate: str | None) -> None:
        """Hold each link to that rate in both directions, or lift the limits."""
        command: Callable[[str], str] = "tc qdisc del dev {} root 2>/dev/null || true".format
        if rate:
            command = f"tc qdisc replace dev {{}} root tbf rate {checked_rate(rate)} burst 128kb latency 50ms".format
        for host in self._addresses:
            self._run(host, command("eth0"))
            self._run(SWITCH, command(host))

    def plug(self, host: str, is_connected: bool) -> None:
        """Take the host's port out of the bridge, or put it back. The host goes on, and is told nothing."""
        self._run(SWITCH, f"ip link set dev {host} {'master bridge0' if is_connected else 'nomaster'}")

    def traffic(self) -> dict[str, Traffic]:
        """Return the bytes that each host's interface has carried, with all headers."""
        rows = (line.replace(":", " ").split() for line in self._switch_counters())
        return {row[0]: Traffic(received=int(row[9]), sent=int(row[1])) for row in rows if row[0] in self._addresses}

    def _switch_counters(self) -> list[str]:
        return Path(f"/proc/{self.keeper(SWITCH)}/net/dev").read_text().splitlines()


def checked_rate(rate: str) -> str:
    if not re.fullmatch(r"(?i)(?=.*[1-9])\d+(\.\d+)?[kmg]bit", rate):
        raise CannotStart(f"RATE is a rate such as 100mbit or 1gbit, and not {rate!r}")
    return rate


def _shares(pid: int, kind: str) -> bool:
    return os.path.samefile(f"/proc/{pid}/ns/{kind}", f"/proc/self/ns/{kind}")
