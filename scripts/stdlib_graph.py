"""Prints the import graph of Python's standard library: an edge from each module to each module that it imports."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

_NOT_THE_LIBRARY = {"test", "tests", "idlelib", "lib2to3", "turtledemo"}


def imported_by(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def edges() -> set[tuple[str, str]]:
    root, found = Path(sysconfig.get_path("stdlib")), set()
    for module in sys.stdlib_module_names - _NOT_THE_LIBRARY:
        for path in [*root.glob(f"{module}.py"), *root.glob(f"{module}/**/*.py")]:
            if not _NOT_THE_LIBRARY.intersection(path.relative_to(root).parts):
                imports = {name.partition(".")[0] for name in imported_by(path)} & sys.stdlib_module_names
                found |= {(module, name) for name in imports - {module}}
    return found


if __name__ == "__main__":
    print("\n".join(map("\t".join, sorted(edges()))))
