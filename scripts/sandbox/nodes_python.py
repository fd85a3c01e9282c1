"""A Python for the nodes of a test cluster. Tasks get mrgraph and mrjob only from the job, as on a real one."""

import os
import shutil
import venv
from collections.abc import Sequence
from pathlib import Path

import numpy

FOR_HADOOP: Sequence[str] = ("numpy", "pyarrow")
FOR_SPARK = (*FOR_HADOOP, "pandas", "dateutil", "six", "pytz")  # PySpark's Arrow functions need these.


def make_python(folder: Path, packages: Sequence[str]) -> Path:
    """With those of the packages that this Python has. Returns its program."""
    venv.create(folder, symlinks=True)
    own, installed = next(folder.glob("lib/python*/site-packages")), Path(numpy.__file__).parents[1]
    for path in (path for package in packages for path in installed.glob(f"{package}*")):
        link_tree(path, own / path.name)
    return folder / "bin" / "python"


def link_tree(source: Path, copy: Path) -> None:
    """Copy a file or a folder by hard links. A symbolic one would lead to where a node cannot see."""

    def link(file: str | Path, new: str | Path) -> None:
        try:
            os.link(file, new)
        except OSError:
            shutil.copy2(file, new)

    if source.is_dir():
        shutil.copytree(source, copy, copy_function=link)
    else:
        link(source, copy)
