"""Builds the application master that pins reducers (lib/java/pinning), against the Hadoop that will run it."""

import os
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path

from mrgraph.errors import MrgraphError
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
