"""PageRank and related graph algorithms, as Hadoop Streaming jobs and on one machine."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrgraph.api import (
        bfs,
        communities,
        components,
        cores,
        harmonic,
        hits,
        load,
        pagerank,
        pagerank_many,
        prepare,
        run,
        scc,
        sssp,
        triangles,
        update,
    )
    from mrgraph.errors import InputError, MrgraphError, MrgraphWarning, NotConverged
    from mrgraph.formats.loaded import LoadedGraph
    from mrgraph.model.program import Program
    from mrgraph.results.result import Result

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "LoadedGraph",
    "MrgraphError",
    "MrgraphWarning",
    "NotConverged",
    "Program",
    "Result",
    "bfs",
    "communities",
    "components",
    "cores",
    "harmonic",
    "hits",
    "load",
    "pagerank",
    "pagerank_many",
    "prepare",
    "run",
    "scc",
    "sssp",
    "triangles",
    "update",
]

_HOMES = {
    "InputError": "errors",
    "MrgraphError": "errors",
    "MrgraphWarning": "errors",
    "NotConverged": "errors",
    "Program": "model.program",
    "Result": "results.result",
    "LoadedGraph": "formats.loaded",
}


def __getattr__(name: str) -> Any:
    """Import on first use: every Hadoop task is a new process, and needs little of the package."""
    if name not in __all__:
        raise AttributeError(f"module 'mrgraph' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mrgraph.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    """List the public names, so that help() and completion show those that have not been imported yet."""
    return [*__all__, "__version__"]
