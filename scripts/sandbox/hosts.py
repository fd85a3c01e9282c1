"""The sandbox with each node on a host of its own: python -m sandbox.hosts up|down [FOLDER [RATE]]"""

import contextlib
import importlib.util
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from sandbox import marks, namespaces, settings
from sandbox.cluster import CHECKOUT, CLIENT, DEFAULT_HOME, Cluster, java
from sandbox.namespaces import SWITCH, CannotStart, Files, Network
from sandbox.nodes_python import FOR_SPARK, link_tree
from sandbox.settings import NODES, SUBMITTER

# These are from a range that is kept for documentation, and that no real network uses.
ADDRESSES = {host: f"192.0.2.{number}" for number, host in enumerate([CLIENT, "master", *NODES], 1)}

_GATEWAY = """#!/bin/sh
# Runs a command on the gateway host, in the current folder. Without a command, it starts a shell.
if ! grep -qsxzF {mark} /proc/{keeper}/environ; then
  echo "the hosts are not up; run make hosts-up" >&2
  exit 1
fi
[ $# -gt 0 ] || set -- "${{SHELL:-sh}}"
export PATH={programs}:"$PATH" HADOOP_CONF_DIR={home}/conf/master SPARK_CONF_DIR="${{SPARK_CONF_DIR:-{spark_conf}}}"
export HADOOP_USER_NAME="${{HADOOP_USER_NAME:-{user}}}" SPARK_LOCAL_HOSTNAME={name}
[ /proc/self/ns/net -ef /proc/{keeper}/ns/net ] && exec "$@"
exec {enter} env --chdir="$PWD" "$@"
"""
_NEEDS = (
    "They need a kernel that lets this account make user namespaces (try `unshare -Urnm true`), with veth, bridge and "
    "tbf. `make cluster-up` needs none of that."
)


def missing_tools() -> list[str]:
    return [tool for tool in namespaces.TOOLS if not shutil.which(tool, path=namespaces.PATH)]


class Hosts(Cluster):
    """The nodes share nothing but the network and read-only software. Only the gateway sees this machine's files."""

    master = "master"
    packages = FOR_SPARK

    def __init__(self, *home: Path) -> None:
        super().__init__(*home)
        self.gateway = self.home / "bin" / "gateway"
        self.network = Network(self.home, ADDRESSES, self.home / "hosts")

    def up(self, rate: str | None = None) -> None:
        try:
            if missing := missing_tools():
                raise CannotStart(f"this machine lacks {', '.join(missing)} (util-linux and iproute2 have them)")
            if rate:
                namespaces.checked_rate(rate)
        except CannotStart as error:
            raise SystemExit(f"the hosts cannot start: {error}") from None
        try:
            super().up()
            self.network.limit(rate)
        except CannotStart as error:
            self.kill()
            raise SystemExit(f"the hosts cannot start: {error}\n{_NEEDS}") from None

    def install_spark(self, pyspark: Path) -> Path:
        """Give the nodes the jars of the PySpark in that folder, and return the SPARK_CONF_DIR that names them."""
        folder = self.home / "spark" / next(pyspark.glob("jars/spark-core_*.jar")).stem.rpartition("-")[2]
        if not folder.exists():
            link_tree(pyspark / "jars", folder / "jars")
            (folder / "spark-defaults.conf").write_text(settings.spark_defaults(folder / "jars"))
        return folder

    def on(self, host: str) -> list[str]:
        return [str(self.gateway)] if host == CLIENT else self.network.on(host)

    def _network_environment(self, node: str) -> dict[str, str]:
        return {}

    def _install_network(self) -> int:
        names = {"localhost": "127.0.0.1", **ADDRESSES}
        (self.home / "hosts").write_text("".join(f"{address} {name}\n" for name, address in names.items()))
        shutil.rmtree(self.home / "spark", ignore_errors=True)
        (self.home / "spark").mkdir()
        pyspark = importlib.util.find_spec("pyspark")
        spark_conf = self.install_spark(Path(pyspark.origin).parent) if pyspark and pyspark.origin else ""
        self.network.start_switch()
        self.network.start_beside(CLIENT, hidden=self.home / "data")
        self.gateway.write_text(
            _GATEWAY.format(
                mark=f"{marks.VARIABLE}={marks.of(self.home, CLIENT)[marks.VARIABLE]}",
                keeper=self.network.keeper(CLIENT),
                programs=shlex.quote(f"{self.home}/bin:{Path(sys.executable).parent}"),
                home=self.home,
                spark_conf=spark_conf,
                user=SUBMITTER,
                name=CLIENT,
                enter=shlex.join(self.network.on(CLIENT)),
            )
        )
        self.gateway.chmod(0o755)
        return 9000

    def _boot(self, host: str) -> None:
        software = [self.home / name for name in ("conf", "hosts", "jars", "python", "spark")]
        runtimes = [java().parents[1], Path(sys.base_prefix)]
        outside_the_system = [path for path in runtimes if path.parts[1:2] not in ((), ("usr",))]
        own = [self.home / "data" / host, self.home / "logs" / "containers" / host]
        self.network.start_apart(host, Files([*outside_the_system, *software], own, hidden=CHECKOUT))

    def is_up_as_the_other_kind(self) -> bool:
        return bool(self.processes("master")) and not self.processes(SWITCH)


@contextlib.contextmanager
def running() -> Iterator[Hosts]:
    """Yield the hosts of `make hosts-up` if they are up, or else new ones that end with the block."""
    was_up = bool(Hosts().processes(SWITCH))
    hosts = Hosts() if was_up else Hosts(DEFAULT_HOME / "separate")
    hosts.up()
    try:
        yield hosts
    finally:
        if not was_up:
            hosts.kill()


if __name__ == "__main__":
    if sys.argv[1:2] not in (["up"], ["down"]):
        raise SystemExit(__doc__)
    hosts = Hosts(*map(Path, sys.argv[2:3]))
    if sys.argv[1] == "up":
        hosts.up(*sys.argv[3:4])
        gateway, conf = os.path.relpath(hosts.gateway), os.path.relpath(hosts.conf)
        print(f"The hosts are ready: {gateway} mrgraph pagerank INPUT -r hadoop --conf-path {conf}")
    else:
        hosts.kill()
