"""Which of a graph's weights an algorithm gets."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.model.abilities import IgnoresLightEdges, min_weight_of
from mrgraph.model.plan import AlgorithmSpec

_ABOUT_WEIGHTS = re.compile(r"\b(the|no|one|negative|largest) weight\b|\bthe weights\b|out-weights")


def _check_flags(spec: AlgorithmSpec, reading: ReadOptions) -> None:
    """Refuse what asks for weights that the algorithm would drop, and what drops those that it needs."""
    algorithm = spec.algorithm
    if _needs_weights(spec):
        if reading.weighted is False:
            raise InputError(f"this run of {spec.name} is defined by the weights, so it cannot be --unweighted")
    elif algorithm.weighted is False and algorithm.has_weighted_form and reading.uses_weights:
        flag = "the third of --columns" if reading.column_list[2:] else "--weighted"
        raise InputError(f"{spec.name} does not use weights{algorithm.hint_for_weights}; leave out {flag}")


def reading_for(spec: AlgorithmSpec, reading: ReadOptions, was_read_before: bool) -> ReadOptions:
    """Return the options by which this algorithm's graph is read."""
    _check_flags(spec, reading)
    algorithm = spec.algorithm
    if _needs_weights(spec):
        reading = replace(reading, weighted=reading.weighted or True)
    elif algorithm.weighted is False and reading.takes_declared_weights:
        reading = replace(reading, weighted=False)
    elif reading.takes_declared_weights and spec.source is not None and not was_read_before:
        reading = replace(reading, weighted=False)  # What a weight would mean to a user's program is not known.
    if min_weight_of(algorithm) is not None:
        reading = replace(reading, dedupe=False)  # A repeat changes nothing there, but its best score must count.
    return reading.for_scores() if isinstance(algorithm, IgnoresLightEdges) else reading


def _needs_weights(spec: AlgorithmSpec) -> bool:
    return bool(spec.algorithm.weighted) or min_weight_of(spec.algorithm) is not None


@contextlib.contextmanager
def offering_unweighted(reading: ReadOptions) -> Iterator[None]:
    """Add the way out to an error in weights that nobody asked for."""
    try:
        yield
    except InputError as error:
        if reading.takes_declared_weights and type(error) is InputError and _ABOUT_WEIGHTS.search(str(error)):
            raise InputError(f"{error}; --unweighted ignores the weights") from None
        raise
