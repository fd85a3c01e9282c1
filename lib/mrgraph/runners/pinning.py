"""Pins reducers to nodes: chooses each one's node, and builds the application master that asks for it (lib/java)."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path

from mrgraph.errors import InputError, MrgraphError, warn
from mrgraph.runners.base import Runner
from mrgraph.runners.mrjob_fixes import package_folder

MAIN_CLASS = "mrgraph.PinningAppMaster"
OPTIONS = "yarn.app.mapreduce.am.command-opts"


def _output(command: list[str]) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        causes = [line for line in done.stderr.splitlines() if "error" in line.lower() or "Exception" in line]
        raise MrgraphError(f"{os.path.basename(command[0])} failed: {' '.join(causes[:1]) or done.returncode}")
    return done.stdout


@dataclass
class Master:
    jar: Path
    java_options: str
    nodes: list[str]

    @classmethod
    def build(cls, hadoop: list[str], folder: Path) -> "Master":
        javac = shutil.which("javac") or shutil.which("javac", path=f"{os.environ.get('JAVA_HOME')}/bin")
        if not javac:
            raise MrgraphError("there is no javac")
        classes, jar = folder / "classes", folder / "mrgraph-master.jar"
        classes.mkdir(exist_ok=True)
        sources = map(str, package_folder("mrgraph.java").glob("pinning/*.java"))
        portable = ["-source", "8", "-target", "8", "-nowarn", "-proc:none", "-J-XX:TieredStopAtLevel=1"]
        _output([javac, *portable, "-cp", _output([*hadoop, "classpath"]).strip(), "-d", str(classes), *sources])
        with zipfile.ZipFile(jar, "w") as archive:
            for file in classes.rglob("*.class"):
                archive.write(file, file.relative_to(classes))
        facts = [
            line.partition("\t") for line in _output([*hadoop, "jar", str(jar), "mrgraph.ClusterFacts"]).splitlines()
        ]
        options = next(value for fact, _, value in facts if fact == "options")
        return cls(jar, options, sorted({value for fact, _, value in facts if fact == "node"}))

    def arguments(self, pins: list[str], java_options: str | None) -> list[str]:
        """Return mrjob's arguments. Java takes the first class as the main one, and Hadoop's own as an argument."""
        opens = "-XX:+IgnoreUnrecognizedVMOptions --add-opens=java.base/java.lang=ALL-UNNAMED"
        # An argument holds only a few thousand hosts, so they go into a file.
        listed = self.jar.with_name("mrgraph-pins")
        listed.write_text("".join(f"{host}\n" for host in pins))
        return [
            f"--libjars={self.jar}",
            f"--jobconf={OPTIONS}={java_options or self.java_options} {opens} {MAIN_CLASS}",
            f"--files={listed}",
            "--jobconf=mapreduce.job.ubertask.enable=false",  # Our allocator cannot run tasks inside the master.
        ]


def read_pins(path: str, partitions: int) -> list[str]:
    """Read a host a line in the order of the partitions, or `PARTITION HOST` lines, or a report's "hosts" as JSON."""
    try:
        with open(path, encoding="utf-8-sig") as file:
            text = file.read()
        lines = list(map(str, json.loads(text))) if text.lstrip().startswith("[") else text.splitlines()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from error
    pins: dict[int, str] = {}
    for number, line in enumerate(lines, 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        pin = re.fullmatch(r"(?:([0-9]{1,9})[\s,=]+)?([\w.-]+)", line)
        if not pin:
            raise InputError(f"{path}, line {number}: expected HOST, or PARTITION HOST")
        partition = int(pin[1] or len(pins))
        if partition in pins or partition >= partitions:
            raise InputError(f"{path}, line {number}: partition {partition} is repeated, or not below {partitions}")
        pins[partition] = pin[2]
    if len(pins) < partitions:
        raise InputError(f"{path}: it pins {len(pins)} partitions, and there are {partitions}")
    return [pins[partition] for partition in range(partitions)]


def first_pins(runner: Runner, partitions: int, wanted: bool, earlier: list[str] | None) -> list[str] | None:
    """Return those of --pins, or those of a resumed run, or else the live nodes in turn. None means no pinning."""
    options = runner.options
    given = read_pins(os.fspath(options.pins), partitions) if options.pins else None
    if not (options.pin and (given or wanted)) or not (nodes := runner.nodes()):
        return None
    if unknown := sorted(set(given or ()) - set(nodes)):
        warn("%s: %s is not a live node, so its reducers will wait and then move", options.pins, unknown[0])
    spread = [nodes[partition % len(nodes)] for partition in range(partitions)]
    return given or [pin if pin in nodes else other for pin, other in zip(earlier or spread, spread, strict=True)]
