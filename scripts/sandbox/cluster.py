"""Starts and stops the sandbox: python -m sandbox.cluster up|down [FOLDER]"""

import contextlib
import json
import os
import random
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from sandbox import marks, settings
from sandbox.namespaces import SWITCH
from sandbox.nodes_python import FOR_HADOOP, link_tree, make_python
from sandbox.settings import NODES, NODES_ACCOUNT, SUBMITTER, SUPERUSER

HERE = Path(__file__).parent
CHECKOUT = HERE.resolve().parents[1]
DEFAULT_HOME = CHECKOUT / ".cluster"
SHIPPED_CONF = CHECKOUT / "conf" / "hadoop.conf"
CLIENT = "gateway"  # Jobs are submitted from this host.
READY_SECONDS = 180

_HADOOP = """#!/bin/sh
command=$1
shift
case $command in
  classpath) echo {classpath}; exit ;;
  fs) command=org.apache.hadoop.fs.FsShell ;;
  jar) command=org.apache.hadoop.util.RunJar ;;
  job) command=org.apache.hadoop.mapred.JobClient ;;
  version) command=org.apache.hadoop.util.VersionInfo ;;
esac
exec {java} {options} -cp {classpath} "$command" "$@"
"""
_DAEMONS = {
    "namenode": "org.apache.hadoop.hdfs.server.namenode.NameNode",
    "resourcemanager": "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager",
    "datanode": "org.apache.hadoop.hdfs.server.datanode.DataNode",
    "nodemanager": "org.apache.hadoop.yarn.server.nodemanager.NodeManager",
}


def missing_tools() -> list[str]:
    return [tool for tool in ("java", "javac", "mvn", "cc") if not shutil.which(tool)] + ["Linux"] * (
        sys.platform != "linux"
    )


class Cluster:
    """It is as strict as a shared cluster: jobs come from an ordinary account, and YARN holds them to their memory."""

    master = "127.0.0.1"
    packages = FOR_HADOOP  # The nodes' Python has these.

    def __init__(self, home: Path = DEFAULT_HOME) -> None:
        self.home = home.resolve()
        self.conf = self.home / "mrjob.conf"
        self.hadoop = self.home / "bin" / "hadoop"
        self.python = self.home / "python" / "bin" / "python"

    def processes(self, node: str | None = None) -> list[int]:
        return marks.processes(self.home, node)

    def kill(self, node: str | None = None) -> None:
        while pids := self.processes(node):
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(0.1)

    def up(self) -> None:
        if missing := missing_tools():
            raise SystemExit(f"the sandbox needs {', '.join(missing)}")
        if not re.fullmatch(r"[\w/.+@-]+", str(self.home)):
            raise SystemExit(f"Hadoop cannot run from {self.home}; give a plain path with make cluster-up CLUSTER=DIR")
        if self.is_up_as_the_other_kind():
            raise SystemExit(f"another kind of sandbox is up in {self.home}; stop it with make cluster-down")
        try:
            if is_new := not self.processes("master"):
                self.kill()
                self._install()
                self._boot("master")
                if self._start("namenode", "master", "-format", "-force").wait():
                    raise SystemExit(f"HDFS cannot be formatted; see {self.home / 'logs'}")
                self._start("namenode", "master")
                self._start("resourcemanager", "master")
            for node in NODES:
                if not self.processes(node):
                    self._boot(node)
                    self._start("datanode", node)
                    self._start("nodemanager", node)
            self.wait_for_nodes(len(NODES))
            if is_new:
                self._make_homes()
                self._share_classes()
        except BaseException:
            self.kill()
            raise

    def is_up_as_the_other_kind(self) -> bool:
        return bool(self.processes(SWITCH))

    def on(self, host: str) -> list[str]:
        """Return the words that run a command on that host."""
        return []

    def _boot(self, host: str) -> None:
        """Make the host on which a node's daemons are to run. On loopback, that is this machine."""

    def environment(self, user: str = SUBMITTER) -> dict[str, str]:
        """What a client needs to act as that user."""
        return {"HADOOP_USER_NAME": user}

    def _client_environment(self, user: str) -> dict[str, str]:
        return {name: value for name, value in os.environ.items() if name != "HADOOP_USER_NAME"} | self.environment(
            user
        )

    def run(self, *arguments: object, check: bool = True, user: str = SUBMITTER) -> str:
        command = [*self.on(CLIENT), str(self.hadoop), *map(str, arguments)]
        environment = self._client_environment(user)
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=check, timeout=600).stdout

    def wait_for_nodes(self, count: int) -> None:
        deadline = time.monotonic() + READY_SECONDS
        while not (
            f"Live datanodes ({count})"
            in self.run("org.apache.hadoop.hdfs.tools.DFSAdmin", "-report", check=False, user=SUPERUSER)
            and f"Total Nodes:{count}" in self.run("org.apache.hadoop.yarn.client.cli.NodeCLI", "-list", check=False)
        ):
            if time.monotonic() > deadline:
                raise SystemExit(f"the cluster is not ready after {READY_SECONDS} s; see {self.home / 'logs'}")
            time.sleep(1)

    def jars(self) -> Path:
        """Hadoop's, fetched on first use."""
        if (DEFAULT_HOME / "jars").is_dir() and not (self.home / "jars").is_dir():
            link_tree(DEFAULT_HOME / "jars", self.home / "jars")
        return fetched(HERE / "pom.xml", self.home / "jars")

    def site_files(self, base_port: int, node: str | None) -> dict[str, dict[str, object]]:
        return settings.site_files(self.home, self.master, base_port, node)

    def _install(self) -> None:
        home = self.home
        self.jars()
        for name in ("bin", "conf", "data", "logs", "python"):
            shutil.rmtree(home / name, ignore_errors=True)
            (home / name).mkdir()
        base = self._install_network()
        for node in (None, *NODES):
            folder = home / "conf" / (node or "master")
            for webapp in ("hdfs", "datanode"):  # HDFS wants them on its class path, even empty
                (folder / "webapps" / webapp).mkdir(parents=True)
            (folder / "log4j.properties").write_text(settings.LOG4J)
            for name, properties in self.site_files(base, node).items():
                (folder / f"{name}.xml").write_text(settings.as_xml(properties))
        options = shlex.join([*settings.java_options(home), settings.shared_classes(home)])
        self.hadoop.write_text(
            _HADOOP.format(java=java(), options=options, classpath=shlex.quote(self._classpath("master")))
        )
        self.hadoop.chmod(0o755)

        runner = {
            "hadoop_bin": str(self.hadoop),
            "hadoop_streaming_jar": str(next((home / "jars").glob("hadoop-streaming-*.jar"))),
            "hadoop_log_dirs": [str(home / "logs" / "containers")],
        }
        conf = {"include": str(SHIPPED_CONF), "runners": {"hadoop": runner, "inline": {}, "local": {}}}
        self.conf.write_text(json.dumps(conf, indent=2) + "\n")
        make_python(home / "python", self.packages)

    def _install_network(self) -> int:
        """Give the nodes their names and addresses, and return the first of their ports."""
        library = self.home / "loopback.so"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, HERE / "loopback.c", "-ldl"], check=True)
        names = {"localhost": "127.0.0.1", socket.gethostname(): "127.0.0.1", **NODES}
        (self.home / "hosts").write_text("".join(f"{address} {name}\n" for name, address in names.items()))
        return _free_ports()

    def _network_environment(self, node: str) -> dict[str, str]:
        return {"LD_PRELOAD": str(self.home / "loopback.so"), "SANDBOX_ADDRESS": NODES.get(node, "127.0.0.1")}

    def _make_homes(self) -> None:
        open_to_all, home = ["/tmp", "/tmp/hadoop-yarn", "/tmp/hadoop-yarn/staging"], f"/user/{SUBMITTER}"
        self.run("fs", "-mkdir", "-p", home, *open_to_all, user=SUPERUSER)
        self.run("fs", "-chmod", "1777", *open_to_all, user=SUPERUSER)
        self.run("fs", "-chown", SUBMITTER, home, user=SUPERUSER)
        self.run("fs", "-chmod", "700", home)

    def _classpath(self, node: str) -> str:
        return f"{self.home}/jars/*:{self.home}/conf/{node}"

    def _start(self, daemon: str, node: str, *arguments: str) -> subprocess.Popen[bytes]:
        options = [*settings.java_options(self.home), "-cp", self._classpath(node)]
        return self._launch(daemon, node, [*options, _DAEMONS[daemon], *arguments])

    def _launch(self, daemon: str, node: str, java_arguments: list[str]) -> subprocess.Popen[bytes]:
        environment = {
            **self.environment(
                SUPERUSER if daemon in ("namenode", "datanode") else NODES_ACCOUNT
            ),  # not for containers
            "PATH": os.environ["PATH"],
            "LANG": "C.UTF-8",
            "JAVA_HOME": str(java().parents[1]),
            "HADOOP_HOME": str(self.home),
            **self._network_environment(node),
            **marks.of(self.home, node),
        }
        with open(self.home / "logs" / f"{node}-{daemon}.log", "ab") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            # Nodes share a principal under Kerberos, so two may send the same authenticator, which is no replay.
            command = [
                *self.on(node),
                str(java()),
                "-Xmx400m",
                "-Djava.net.preferIPv4Stack=true",
                "-Dsun.security.krb5.rcache=none",
                *java_arguments,
            ]
            return subprocess.Popen(command, env=environment, cwd=self.home, start_new_session=True, **streams)  # type: ignore[call-overload]

    def _share_classes(self) -> None:
        """Archive the classes that a small job loads, which shortens the start of every later JVM."""
        archiving = [*settings.java_options(self.home), f"-XX:ArchiveClassesAtExit={self.home}/conf/classes.jsa"]
        job = ["org.apache.hadoop.streaming.HadoopStreaming", "-D", "mapreduce.framework.name=local"]
        # Its usual folder is in /tmp, where it may belong to another account.
        job += ["-D", f"mapreduce.jobtracker.staging.root.dir={self.home}/data/warm-up"]
        job += [
            "-input",
            (self.home / "hosts").as_uri(),
            "-output",
            "/tmp/warm-up",
            "-mapper",
            "cat",
            "-reducer",
            "cat",
        ]
        command = [*self.on(CLIENT), str(java()), *archiving, "-cp", self._classpath("master"), *job]
        subprocess.run(command, env=self._client_environment(SUBMITTER), check=True, capture_output=True)


def fetched(pom: Path, folder: Path) -> Path:
    """The folder, with the jars that a pom depends on."""
    if not folder.is_dir():
        partial = folder.with_suffix(".partial")
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
        subprocess.run(["mvn", "-q", "-B", "-f", str(pom), *goal], check=True)
        partial.rename(folder)
    return folder


def java() -> Path:
    return Path(str(shutil.which("java"))).resolve()


def _free_ports() -> int:
    """The first of a row of them, below the range that the system hands out."""
    while True:
        base = random.randrange(10_000, 30_000)
        with contextlib.suppress(OSError):
            for address in ("127.0.0.1", *NODES.values()):
                for port in range(base, base + settings.PORTS):
                    with socket.socket() as probe:
                        probe.bind((address, port))
            return base


if __name__ == "__main__":
    if sys.argv[1:2] not in (["up"], ["down"]):
        raise SystemExit(__doc__)
    cluster = Cluster(*map(Path, sys.argv[2:3]))
    if sys.argv[1] == "up":
        cluster.up()
        command = f"mrgraph pagerank INPUT -r hadoop --conf-path {os.path.relpath(cluster.conf)}"
        print(f"The cluster is ready: HADOOP_USER_NAME={SUBMITTER} {command}")
    else:
        cluster.kill()
