"""What every source that is not read line by line is turned into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mrgraph.arrays import Array


class UnnamedWeight(dict[str, Any]):
    """The attributes of an edge whose `weight` stood in its place, and was not called so by the input."""


@dataclass
class Table:
    kind: str
    titles: list[str] | None
    width: int
    column: Callable[[int], Any]  # It gives a sequence, an array, or a column of pandas, Polars or Arrow.
    vertices: Any = ()
    undirected: bool | Array = False  # It is one flag for all edges, or one for each.
    # If it is set, the first two columns are the ends, and the others attributes.
    weight_titles: Sequence[str] | None = None
    has_unit_weights: bool = False  # Its edges weigh 1 if they have no attribute that is a number.
    names_weights: bool = False  # An attribute `weight` has that title from the input itself.

    @classmethod
    def of_columns(cls, kind: str, titles: list[str] | None, columns: Sequence[Any]) -> "Table":
        return cls(kind, titles, len(columns), columns.__getitem__)

    @classmethod
    def of_edges(
        cls,
        kind: str,
        sources: Sequence[Any],
        targets: Sequence[Any],
        attributes: Sequence[Mapping[Any, Any]],
        weight_titles: Sequence[str] = ("weight",),
    ) -> "Table":
        """Make the table of a graph whose edges have attributes. As in graph tools, a missing weight is 1."""
        keys = list({key: None for of_edge in attributes for key in of_edge})

        def column(index: int) -> Sequence[Any]:
            if index < 2:
                return (sources, targets)[index]
            key = keys[index - 2]
            absent = 1 if str(key).casefold() in weight_titles else None
            return [of_edge.get(key, absent) for of_edge in attributes]

        titles = ["source", "target", *map(str, keys)]
        names_weights = any(of_edge and not isinstance(of_edge, UnnamedWeight) for of_edge in attributes)
        return cls(kind, titles, len(titles), column, weight_titles=weight_titles, names_weights=names_weights)
