"""The hot loops.

`loops` is the compiled module where it loads, and otherwise `portable`, which has the same functions in NumPy and
documents them. A task falls back like that when its job was submitted from another platform.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING


def native() -> ModuleType:
    """The compiled module, for the loops that no task runs and that therefore have no portable twin."""
    return importlib.import_module("mrgraph.kernels._native")


if TYPE_CHECKING:
    from mrgraph.kernels import portable as loops
else:
    try:
        loops = native()
    except ImportError:
        from mrgraph.kernels import portable as loops

COMPILED = loops.__name__.endswith("_native")
