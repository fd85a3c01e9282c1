"""The hot loops that several parts share. An algorithm has its own beside it, and marks them with `compiled`.

`loops` is the compiled module where it loads, and otherwise `portable`, which has the same functions in NumPy and
documents them. A task falls back like that when its job was submitted from another platform, unless MRGRAPH_KERNELS
names a library that was built for its own.
"""

import functools
import importlib
import importlib.util
import os
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

_NAME = "mrgraph.kernels._native"

if archive := getattr(__spec__.loader, "archive", None):  # On a node the library lies beside it (runners/bundle.py).
    __path__.append(os.path.dirname(os.path.abspath(archive)))


@functools.cache
def native() -> ModuleType:
    """Return the compiled module, for the loops that a task can do without, and that have no portable twin."""
    try:
        return importlib.import_module(_NAME)
    except ImportError:
        if not (path := os.environ.get("MRGRAPH_KERNELS")):
            raise
    spec = importlib.util.spec_from_file_location(_NAME, os.path.abspath(path))
    if not (spec and spec.loader):
        raise ImportError(f"{path} is not a compiled library")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if getattr(module, "INTERFACE", None) != importlib.import_module("mrgraph.kernels.portable").INTERFACE:
        raise ImportError(f"{path} is from another release of mrgraph")
    return module


WHY_NOT_COMPILED: str | None = None

if TYPE_CHECKING:
    from mrgraph.kernels import portable as loops
else:
    try:
        loops = native()
    except ImportError as error:
        from mrgraph.kernels import portable as loops  # noqa: F401

        WHY_NOT_COMPILED = str(error)

COMPILED = WHY_NOT_COMPILED is None

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
TWINS: list[Callable[..., Any]] = []  # These are the Python functions that `compiled` has been given.


def compiled(twin: Kernel) -> Kernel:
    """Replace an algorithm's function by the compiled one of the same name, where the library loads."""
    TWINS.append(twin)
    return getattr(native(), twin.__name__) if COMPILED else twin
