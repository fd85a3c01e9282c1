"""The Python functions. docs/python.md lists their options, which are those of the command line."""

import os
from typing import Any

from mrgraph import driver, preparing
from mrgraph.programs.spec import ProgramSpec
from mrgraph.result import Result
from mrgraph.source import split_options


def pagerank(source: Any, *, damping: float = 0.85, seeds: Any = None, **options: Any) -> Result:
    """Ranks that sum to 1, largest first, within `tol` (1e-6) of the exact ones in L1.

    `source` is a path or several, a prepared graph, an array or table of edges, a SciPy matrix or a NetworkX graph.
    `seeds` personalizes the ranks: a name, several, or a mapping from names to weights.

    >>> import mrgraph
    >>> ranks = mrgraph.pagerank([("a", "b"), ("b", "c")])
    >>> {name: round(rank, 3) for name, rank in ranks.items()}
    {'c': 0.474, 'b': 0.341, 'a': 0.184}
    """
    return driver.run(ProgramSpec("pagerank", {"damping": float(damping)}), source, seeds, *split_options(options))


def prepare(source: Any, output: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """Order, partition and store a graph, so that later runs open it at once. Returns facts about it."""
    return preparing.prepare(source, os.fspath(output), *split_options(options))
