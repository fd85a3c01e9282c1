"""What a task writes outside the shuffle, and how it reports."""

import numpy as np
import pytest

import mrgraph
from helpers import mrgraph_cli, saved, unconverged, write_edges
from mrgraph.graph import generate
from mrgraph.graph.edges import Edges

# It fails after it has taken away the run's folder, where its report would go.
FAILS_UNHEARD = """
import json, os, shutil, mrgraph
class Unheard(mrgraph.Program):
    def start(self, vertices):
        return 1
    def assign(self, *_):
        folder = json.load(open("task-config.json"))["folder"]
        shutil.rmtree(folder, ignore_errors=True)
        os.symlink("/nowhere/at/all", folder)
        return oops
"""


def test_a_round_writes_its_own_history_once_and_counts_it(tmp_path, after_round):
    def on_disk(number):
        [job] = tmp_path.glob(f"run-*/round-{number}-*")
        sizes[number] = sum(file.stat().st_size for file in job.iterdir())

    sizes, edges = {}, np.column_stack(Edges.joined(generate.clustered(8000, 4, 20, 0.1, seed=0))[:2])
    for number in (1, 14):
        after_round(number, lambda number=number: on_disk(number))
    edges = np.random.default_rng(0).permutation(8000)[edges]
    ranks = unconverged(mrgraph.pagerank, edges, runner="inline", order="input", max_rounds=15, work_dir=tmp_path)
    rounds = ranks.report["rounds"]
    assert sizes == {number: rounds[number - 1]["written_bytes"] for number in sizes}
    assert all(
        10_000 < 2 * record["shuffle_bytes"] < record["written_bytes"] < 4 * record["shuffle_bytes"]
        for record in rounds
    )


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_an_error_is_shown_when_its_report_cannot_be_written(runner, tmp_path):
    program, graph = saved(tmp_path, "program.py", FAILS_UNHEARD), write_edges(tmp_path / "g", ["ab"])
    run = mrgraph_cli("run", program, graph, "-r", runner, "--partitions", 1, "-q", "--work-dir", tmp_path / "work")
    assert (run.returncode, run.stderr) == (
        2,
        f"mrgraph: error: {program}, line 10: NameError: name 'oops' is not defined\n",
    )


def test_an_option_without_effect_gets_a_warning(caplog):
    mrgraph.pagerank([(0, 1)], runner="inline", iterations=0, mrjob_args=["--instance-type", "m5.large"])
    assert "--instance-type has no effect" in caplog.text
