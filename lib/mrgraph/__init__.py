"""PageRank and related graph algorithms, as Hadoop Streaming jobs and on one machine."""

import importlib
from typing import TYPE_CHECKING, Any

from mrgraph import algorithms

if TYPE_CHECKING:
    from mrgraph.api import *  # noqa: F403
    from mrgraph.errors import DryRun, InputError, MrgraphError, MrgraphWarning, NotConverged
    from mrgraph.formats.loaded import LoadedGraph
    from mrgraph.model.program import Program
    from mrgraph.results.result import Result

__version__ = "0.1.0"

_HOMES = {
    "DryRun": "errors",
    "InputError": "errors",
    "LoadedGraph": "formats.loaded",
    "MrgraphError": "errors",
    "MrgraphWarning": "errors",
    "NotConverged": "errors",
    "Program": "model.program",
    "Result": "results.result",
    **dict.fromkeys(["load", "pagerank_many", "prepare", "run", "update", *algorithms.NAMES], "api"),
}
__all__ = ["DryRun", "InputError", "LoadedGraph", "MrgraphError", "MrgraphWarning", "NotConverged", "Program", "Result"]
__all__ += sorted(name for name, home in _HOMES.items() if home == "api")


def __getattr__(name: str) -> Any:
    """Import on first use: every Hadoop task is a new process, and needs little of the package."""
    if name not in _HOMES:
        raise AttributeError(f"module 'mrgraph' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mrgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """List the public names, so that help() and completion show those that have not been imported yet."""
    return [*__all__, "__version__"]
