"""Prints the packages of one of the project's extras, with those of the extras that it names."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

EXTRAS = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def packages(extra: str) -> Iterator[str]:
    for package in EXTRAS[extra]:
        if package.startswith("mrgraph["):
            yield from (inner for name in package[len("mrgraph[") : -1].split(",") for inner in packages(name))
        else:
            yield package


if __name__ == "__main__":
    print(*packages(sys.argv[1]))
