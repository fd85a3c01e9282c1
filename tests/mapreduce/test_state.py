"""The typed state of a chain of jobs, and a task's config, against their JSON."""

import json
import zipfile
from dataclasses import asdict

from helpers import ROOT
from mrgraph.mapreduce.state import ChainState
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.serial import from_json
from mrgraph.tasks.protocol import RoundOperator, TaskConfig


def test_a_stored_state_reaches_a_task_whole(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-8.zip") as archive:
        archive.extractall(tmp_path)
    stored = json.loads((tmp_path / "pagerank/mrgraph-checkpoint.json").read_text())["state"]
    state = from_json(ChainState, stored)
    plan = Plan(spec=AlgorithmSpec("pagerank", {"damping": 0.5}), bounds=[0, 3, 9], seeds=([4], [2]))
    config = TaskConfig("run", "folder", "round-4", 2, RoundOperator(plan, state.files, state.aggregates, 4, 1))
    read = TaskConfig.decoded(config.encoded().encode())
    assert read == config
    assert stored["aggregates"] == asdict(read.operator.plan.aggregates(read.operator.aggregates))
    assert json.loads(json.dumps(asdict(read.operator)))["files"] == stored["files"]
