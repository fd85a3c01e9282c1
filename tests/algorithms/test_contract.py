"""Components by contraction, against NetworkX."""

import itertools
import math

import numpy as np
import pytest

import mrgraph
from helpers import IN_PROCESS, as_stored, components_of, last_vector, mrgraph_cli, random_edges, write_edges
from mrgraph.algorithms.components import contraction

BY_NAME = {"runner": "inline", "partitions": 5, "order": "input"}


def path(size):
    ids = np.random.default_rng(0).permutation(size).tolist()
    return list(itertools.pairwise(ids))


GRAPHS = {
    "path": path(3000),
    "sparse": random_edges(2000, 1100, 0),
    "stars": [(i, 7) for i in range(300)] + [(1000, i) for i in range(400, 900)] + [(2000, 2000)],
    "one edge": [(1, 0)],
}


@pytest.mark.parametrize("name", GRAPHS)
def test_two_rounds_whatever_the_diameter_or_order(name):
    labels = mrgraph.components(GRAPHS[name], **BY_NAME)
    assert labels.to_dict() == components_of(GRAPHS[name])
    assert (len(labels.report["rounds"]), labels.converged) == (2, True)


@pytest.mark.parametrize(("name", "fitting"), [("path", 0), ("path", 600), ("sparse", 0), ("stars", 0)])
def test_a_border_that_does_not_fit_takes_logarithmically_many(name, fitting, limits):
    limits(contraction, MAX_BORDER=fitting)
    labels = mrgraph.components(GRAPHS[name], **BY_NAME)
    assert labels.to_dict() == components_of(GRAPHS[name])
    assert 2 < len(labels.report["rounds"]) < (1.5 if fitting else 3) * math.log2(len(labels))


def test_a_run_that_is_stopped_never_joins_two_components_and_resumes(tmp_path, limits):
    limits(contraction, MAX_BORDER=100)
    text, expected = write_edges(tmp_path / "g.tsv", edges := random_edges(300, 200, 1)), components_of(edges)
    for most in (1, 2, 5, None):
        labels = last_vector(
            as_stored, mrgraph.components, text, max_rounds=most, work_dir=tmp_path / "work", **BY_NAME
        )
        assert all(expected[int(name)] == expected[int(label)] for name, label in labels.items())
        assert labels.converged == (most is None)
    assert {int(name): int(label) for name, label in labels.items()} == expected


WEIGHTED = random_edges(40, 50, 2, weighted=True)


@pytest.mark.parametrize(("runner", "strategy"), IN_PROCESS)
def test_lighter_edges_join_nothing(runner, strategy):
    labels = mrgraph.components(WEIGHTED, min_weight=WEIGHTED[0][2], runner=runner, strategy=strategy, verify=True)
    assert labels.to_dict() == components_of(WEIGHTED, WEIGHTED[0][2]) != components_of(WEIGHTED)
    assert labels.report["edges"] == len(WEIGHTED)


@pytest.mark.parametrize("least", [5, 100])
def test_lighter_edges_in_text_and_prepared_graphs_that_tasks_read(least, tmp_path):
    text, graph = write_edges(tmp_path / "g.tsv", WEIGHTED), tmp_path / "g"
    expected = {str(name): str(label) for name, label in components_of(WEIGHTED, least).items()}
    mrgraph.prepare(text, graph, weighted=True)
    assert as_stored(mrgraph.components, text, min_weight=least) == expected
    assert as_stored(mrgraph.components, graph, min_weight=least, strategy="imc") == expected
    for runner in ("memory", "inline"):
        assert mrgraph.components(graph, min_weight=least, runner=runner) == expected


def test_min_weight_on_the_command_line(tmp_path):
    text = write_edges(tmp_path / "g.tsv", [("a", "b", 0.8), ("b", "c", 0.79)])
    assert mrgraph_cli("components", text, "--min-weight", 0.8).stdout == "a\ta\nb\ta\nc\tc\n"
    with pytest.raises(mrgraph.InputError, match="--min-weight must be a finite number"):
        mrgraph.components(text, min_weight=math.nan)
    with pytest.raises(mrgraph.InputError, match="weight"):
        mrgraph.components([(1, 2)], min_weight=1)
    mrgraph.prepare(text, tmp_path / "g")
    with pytest.raises(mrgraph.InputError, match="not with --weighted"):
        mrgraph.components(tmp_path / "g", min_weight=1)


def test_labels_that_their_vertices_no_longer_hold_get_the_right_names(tmp_path):
    text = write_edges(tmp_path / "g.tsv", itertools.pairwise("abcdef"))
    assert "".join(as_stored(mrgraph.components, text, iterations=1, partitions=2).values()) == "aabcde"
