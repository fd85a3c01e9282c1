"""Results and counters do not depend on the processor's instructions."""

import ast
import json
import os
import subprocess
import sys

import pytest

from helpers import ROOT

RUNS = """
import json, mrgraph
from helpers import STRATEGIES, local_edges
edges = local_edges(12, weighted=True)
for strategy in STRATEGIES:
    rule = {} if strategy == "packed" else {"iterations": 2}
    ranks = mrgraph.pagerank(edges, weighted=True, runner="inline", strategy=strategy, **rule)
    print(json.dumps([list(ranks.items()), [(r["records"], r["shuffle_bytes"]) for r in ranks.report["rounds"]]]))
print(json.dumps(list(mrgraph.pagerank(edges).items())))
"""


def test_every_strategy_gives_the_same_bits_without_numpys_vector_code():
    def outcomes(disabled):
        variables = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), "NPY_DISABLE_CPU_FEATURES": disabled}
        return [*map(json.loads, subprocess.check_output([sys.executable, "-c", RUNS], env=variables).splitlines())]

    if not (features := subprocess.check_output([sys.executable, ROOT / "scripts/cpu_features.py"], text=True).strip()):
        pytest.skip("NumPy has no optional code for this processor")
    assert outcomes(features) == outcomes("")


def test_nothing_calls_blas():
    """Its kernels are chosen by the processor, and NumPy's variable does not reach them."""
    for file in [*(ROOT / "lib").rglob("*.py"), *(ROOT / "jobs").glob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            assert not isinstance(node, ast.MatMult), file
            assert getattr(node, "attr", "") not in ("linalg", "dot", "vdot", "matmul", "einsum", "tensordot"), file
