"""One PageRank round as mrjob's tutorials would write it, with JSON records. The baseline for `naive`."""

from collections.abc import Iterable, Iterator
from typing import Any

from mrjob.job import MRJob
from mrjob.protocol import JSONProtocol


class TextbookPageRank(MRJob):
    INPUT_PROTOCOL = JSONProtocol

    def mapper(self, vertex: str, state: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        yield vertex, state
        for target in state["links"]:
            yield target, state["rank"] / len(state["links"])

    def reducer(self, vertex: str, values: Iterable[Any]) -> Iterator[tuple[str, Any]]:
        total, state = 0.0, {}
        for value in values:
            if isinstance(value, dict):
                state = value
            else:
                total += value
        yield vertex, {**state, "rank": 0.15 + 0.85 * total}


if __name__ == "__main__":
    TextbookPageRank.run()
