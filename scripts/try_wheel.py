"""Installs a wheel into a clean environment of each Python, and ranks a graph there: try_wheel.py WHEEL PYTHON..."""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_EDGES = "a b\nb c\n"
_WALKS = {"a": 1, "b": 1 + 0.85, "c": 1 + 0.85 + 0.85**2}  # the damped number of those that end at each vertex


def made_environment(python: str, folder: Path) -> bool:
    """False if this machine lacks that Python."""
    version = {"PYENV_VERSION": Path(python).name.removeprefix("python")}  # or pyenv's stand-ins would refuse
    command = [python, "-m", "venv", str(folder / "env")]
    return bool(shutil.which(python)) and not subprocess.run(command, env=os.environ | version).returncode


def try_in(folder: Path, wheel: Path) -> None:
    variables = {**os.environ, "PATH": str(folder / "env/bin"), "PYTHONPATH": ""}  # so there is no compiler

    def output(*command: object) -> str:
        return subprocess.check_output([*map(str, command)], cwd=folder, env=variables, text=True)

    output("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:", wheel)
    output("python", "-c", "from mrgraph.kernels import COMPILED; assert COMPILED")
    variables["PATH"] += os.pathsep + os.defpath  # for `sort`, which -r local runs
    (folder / "edges.txt").write_text(_EDGES)
    for runner in ("memory", "local"):
        ranks = dict(map(str.split, output("mrgraph", "pagerank", "edges.txt", "-q", "-r", runner).splitlines()))
        for name, walks in _WALKS.items():
            if not math.isclose(float(ranks[name]), walks / sum(_WALKS.values()), abs_tol=1e-6):
                raise SystemExit(f"with -r {runner}, the ranks are wrong: {ranks}")
    print(f"{wheel.name} works on {output('python', '--version').strip()}")


if __name__ == "__main__":
    pythons, missing = sys.argv[2:], []
    for python in pythons:
        with tempfile.TemporaryDirectory() as scratch:
            if made_environment(python, Path(scratch)):
                try_in(Path(scratch), Path(sys.argv[1]).absolute())
            else:
                missing.append(python)
                print(f"NOT TRIED on {python}, which does not run here; WHEEL_PYTHONS names others")
    sys.exit(missing == pythons)
