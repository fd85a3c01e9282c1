"""The compiled loops against their portable twins."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrgraph
from helpers import components_of, distance, exact_pagerank, last_vector, parse_output, random_edges, write_edges
from mrgraph.algorithms.components import kernels as union_find
from mrgraph.algorithms.pagerank import kernels as of_pagerank
from mrgraph.graph import blocks as block_module
from mrgraph.graph.blocks import build_blocks
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names
from mrgraph.kernels import COMPILED, TWINS, native, portable


def test_the_extension_is_built():
    assert COMPILED


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("largest_source", [2, 150, 2**22, 2**22 + 2**21, 2**32 - 1])
def test_both_builders_give_the_same_blocks_and_lose_no_edge(weighted, largest_source, monkeypatch):
    rng = np.random.default_rng(0)
    sources, targets = rng.integers(0, largest_source, 3000, np.uint32), rng.integers(0, 150, 3000, np.uint32)
    edges = Edges(sources, targets, rng.random(3000) if weighted else None)
    built = []
    for loops in (native(), portable):
        monkeypatch.setattr(block_module, "loops", loops)
        built.append(
            build_blocks([edges.take(slice(1000)), edges.take(slice(1000, None))], np.array([0, 10, 100, 150]))
        )
    np.testing.assert_equal(*built)
    rebuilt = Edges.joined(block.edges() for block in built[0])
    assert sorted(zip(*rebuilt.arrays().values(), strict=True)) == sorted(zip(*edges.arrays().values(), strict=True))


def test_a_node_without_the_extension_gets_the_same_ranks(tmp_path):
    edges = random_edges(50, 200, 0, weighted=True)
    program = "import sys; sys.modules['mrgraph.kernels._native'] = None; import mrgraph.cli.main as m; m.main()"
    arguments = ["pagerank", write_edges(tmp_path / "g.txt", edges), "--weighted", "-r", "inline", "--order", "input"]
    run = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert distance(parse_output(run.stdout), exact_pagerank(edges)) < 1e-6
    assert run.stderr.count("fall back to NumPy") == 1


@given(st.lists(st.floats(allow_nan=False) | st.integers(0, 10**16).map(float)), st.sampled_from([0, 12, 14, 17]))
def test_numbers_read_back_to_their_digits(values, digits):
    for loops in (native(), portable):
        texts = Names(*loops.format_numbers(np.array(values, float), digits)).strings()
        safe = [
            (float(text), value) for text, value in zip(texts, values, strict=True) if not 1e300 < abs(value) < np.inf
        ]
        assert all(
            read == pytest.approx(value, rel=digits and 0.52 * 10 ** (1 - digits), abs=0) for read, value in safe
        )


@given(st.lists(st.lists(st.sampled_from([b"a", b"ab", b"abcdefgh", b"\xc3\xa9"]), min_size=1).map(b"".join)))
def test_names_sort_by_their_bytes(texts):
    names = Names.of(texts)
    for loops in (native(), portable):
        assert [texts[i] for i in loops.sort_names(names.text, names.offsets)] == sorted(texts)


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), min_size=1))
def test_united_trees_have_their_least_item_at_the_root(pairs):
    expected = components_of(pairs)
    [twin] = [twin for twin in TWINS if twin.__name__ == "unite"]
    for unite in (union_find.unite, twin):
        parent = np.arange(30, dtype=np.uint32)
        unite(parent, *np.array(pairs, np.uint32).T.copy())
        for _ in range(5):
            parent = parent[parent]
        assert {item: parent[item] for item in expected} == expected


def test_the_library_uses_the_stable_abi():
    assert native().__file__.endswith(".abi3.so")
    assert native().INTERFACE == portable.INTERFACE


@pytest.mark.parametrize(("interface", "said"), [(portable.INTERFACE, "None"), (0, "another release")])
def test_a_node_of_another_platform_loads_its_own_kernels(interface, said, tmp_path):
    package = tmp_path / "mrgraph"
    shutil.copytree(Path(mrgraph.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels/_native.abi3.so").write_text("built for another platform")
    twin = package / "kernels/portable.py"
    twin.write_text(twin.read_text().replace(f"INTERFACE = {portable.INTERFACE}", f"INTERFACE = {interface}"))
    program = "import mrgraph.kernels as kernels; print(kernels.WHY_NOT_COMPILED)"
    environment = {"PYTHONPATH": tmp_path, "MRGRAPH_KERNELS": native().__file__}
    assert said in subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_sweep_bounds_its_own_residual(is_compiled, weighted, limits, use_twins):
    """The bound leaves out self loops, and the edges on which the compiled loop uses new values."""
    if not is_compiled:
        use_twins()
    assert (of_pagerank.relax is native().relax) == is_compiled
    limits(block_module, MIN_COST=300)
    rng, size = np.random.default_rng(0), 200
    sources = np.concatenate([np.arange(size), rng.integers(0, size - 20, 1500)])
    targets = np.clip(sources + rng.integers(-3, 4, len(sources)), 0, size - 1)
    targets[::9] = rng.integers(0, size, len(targets[::9]))
    weights = rng.random(len(sources)) + 0.01 if weighted else np.ones(len(sources))
    matrix = np.zeros((size, size))
    np.add.at(matrix, (targets, sources), weights)
    matrix /= matrix.sum(axis=0)
    edges = list(zip(sources.tolist(), targets.tolist(), weights.tolist(), strict=True))
    ratios = []
    for sweeps in range(1, 9):
        found = last_vector(mrgraph.pagerank, edges, weighted=weighted, max_rounds=sweeps, tol=1e-12)
        ranks = np.array([found[vertex] for vertex in range(size)])
        residual = np.abs(0.85 * matrix @ ranks + 0.15 / size - ranks).sum()
        ratios.append(residual / 0.15 / found.report["error_bound"])
    assert 0.3 < max(ratios) <= 1


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-1001, 1001)))
def test_integer_names_know_their_size_before_they_are_spelled(values):
    names = Names.of_integers(np.array(values, np.int64))
    assert names.nbytes == sum(len(str(value)) + 17 for value in values)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_marked_integers_are_listed_with_their_places(marks):
    for loops in (native(), portable):
        values, places = loops.list_marked(np.array(marks, np.uint8))
        assert values.tolist() == [value for value, is_marked in enumerate(marks) if is_marked]
        assert places.tolist() == [sum(marks[:value]) for value in range(len(marks))]


@given(st.lists(st.text("0123456789", min_size=1, max_size=10) | st.sampled_from(["-1", "7a", "7 7"]), max_size=12))
def test_the_twins_give_a_list_of_names_the_same_codes(names):
    text = np.frombuffer("".join(f"{name}\n" for name in names).encode(), np.uint8)
    assert native().NameTable().codes(text).tolist() == portable.NameTable().codes(text).tolist()
