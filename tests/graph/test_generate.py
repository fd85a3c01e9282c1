"""Seeded random graphs."""

from collections import Counter

import pytest

from helpers import (
    mrgraph_cli,
)


def generated(*arguments):
    return [tuple(map(int, line.split())) for line in mrgraph_cli("generate", *arguments).stdout.splitlines()]


def test_generate_uniform():
    edges = generated("uniform", "-n", 3000, "-e", 5)
    assert edges == generated("uniform", "-n", 3000, "-e", 5) != generated("uniform", "-n", 3000, "-e", 5, "--seed", 2)
    degrees = Counter(Counter(source for source, _ in edges).values())
    assert degrees.keys() == set(range(1, 11))
    assert list(degrees.values()) == pytest.approx([3000 / 11] * 10, rel=0.2)


def test_generate_kronecker():
    edges = generated("kronecker", "--scale", 10)
    assert len(edges) == 16 << 10
    assert max(map(max, edges)) < 1 << 10
    for end in (0, 1):  # the busiest vertex takes the likelier half at every level
        assert max(Counter(edge[end] for edge in edges).values()) == pytest.approx(len(edges) * 0.76**10, rel=0.1)


def test_generate_clustered():
    edges = generated("clustered", "-n", 2000, "--cluster-size", 20, "--mixing", 0.1)
    assert sum(source // 20 != target // 20 for source, target in edges) / len(edges) == pytest.approx(0.1, abs=0.01)


def test_generate_crawl():
    edges = generated("crawl", "-n", 20_000, "-e", 20, "--fetched", 0.1, "--exponent", 2.5)
    assert len(edges) == pytest.approx(20 * 20_000, rel=0.03)
    assert {source for source, _ in edges} == set(range(2000))
    # Every vertex was found on an earlier one, so the first reaches them all.
    assert {target for source, target in edges if source < target} == set(range(1, 20_000))
    # Under a power law, the share of the vertices with in-degree above d is proportional to d ^ (1 - exponent).
    degrees = Counter(target for _, target in edges).values()
    above_40, above_400 = (sum(degree > least for degree in degrees) for least in (40, 400))
    assert above_40 / above_400 == pytest.approx(10**1.5, rel=0.15)


@pytest.mark.parametrize("flag", ["--fetched=0", "--fetched=1.5", "--fetched=nan", "--exponent=1"])
def test_a_crawl_of_no_shape_is_refused(flag):
    run = mrgraph_cli("generate", "crawl", "-n", 100, flag)
    assert (run.returncode, run.stdout) == (2, "")
    assert flag.split("=")[0] in run.stderr


@pytest.mark.parametrize("vertices", [2, 3, 10])
def test_a_tiny_crawl_has_all_its_vertices(vertices):
    assert {end for edge in generated("crawl", "-n", vertices, "-e", 1) for end in edge} == set(range(vertices))
