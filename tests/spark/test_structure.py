"""The algorithms on structure, on Spark."""

import pytest

import mrgraph
from structure import EDGES, check, every_algorithm, options_of

pytestmark = pytest.mark.spark


@every_algorithm
def test_on_spark(name, spark):
    command, options = options_of(name)
    edges = [(0, 1), (0, 2), (1, 2), (2, 3)] if name in ("hits", "harmonic") else EDGES  # These take many rounds.
    check(name, getattr(mrgraph, command)(edges, runner="spark", partitions=2, **options), edges)


def test_two_columns_from_a_dataframe_to_a_dataframe(spark):
    edges = spark.createDataFrame(EDGES, "src long, dst long")
    found = mrgraph.triangles(edges, partitions=2, order="input").to_spark()
    assert found.dtypes == [("name", "bigint"), ("triangles", "bigint"), ("clustering", "double")]
    check("triangles", {name: tuple(row) for name, *row in found.collect()})
