"""A user's plain MRJob, which imports nothing of ours."""

import json
import re

import pytest
from mrgraph.jobs import plain

import mrgraph
from helpers import distance, exact_pagerank, random_edges, shared, unconverged, write_edges
from mrgraph.cli.main import main
from users_jobs import ENDING, IN_STEPS, PLAIN_COUNTING, TEXTBOOK, after_steps, edited, line_of

EDGES = random_edges(40, 200, 0, sources=35)
SHARING = "yield target, rank / len(targets)"


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_the_textbooks_job_gives_its_own_counters_and_the_right_ranks(runner, tmp_path):
    job = edited(tmp_path, PLAIN_COUNTING, "textbook")
    ranks = mrgraph.pagerank(EDGES, runner=runner, strategy=job, partitions=2, map_tasks=2, iterations=2)
    assert distance(ranks, after_steps(EDGES, 2)) < 1e-14
    for record in ranks.report["rounds"]:
        assert (record["messages"], record["records"], record["map_tasks"]) == (200, 240, 2)
        assert record["counters"] == {"textbook": {"vertices": 40}}


def test_the_shared_case():
    ranks = mrgraph.pagerank(EDGES, strategy=shared("cases/jobs/textbook.py"), iterations=2)
    assert distance(ranks, after_steps(EDGES, 2)) < 1e-14


def test_it_converges_with_any_names_and_damping_and_from_a_url(tmp_path):
    names = ['"quoted"', "é 日本", "back\\slash", "007", "7", "null", "[]"]
    edges = [(names[source], names[target]) for source, target in random_edges(7, 20, 0, sources=6)]
    ranks = mrgraph.pagerank(edges, strategy=TEXTBOOK, damping=0.5, tol=1e-9, missing="keep")
    assert distance(ranks, exact_pagerank(edges, 0.5)) < ranks.report["error_bound"] < 1e-9
    url = "file://" + write_edges(tmp_path / "g.tsv", EDGES)
    warm = mrgraph.pagerank(url, strategy=TEXTBOOK, warm_start={str(v): r for v, r in exact_pagerank(EDGES).items()})
    assert (len(warm.report["rounds"]), distance(warm, exact_pagerank(EDGES)) < 1e-9) == (1, True)


def test_its_bytes_are_those_of_its_own_lines():
    [record] = mrgraph.pagerank(
        [("a", "bb"), ("bb", "a")], strategy=TEXTBOOK, partitions=1, map_tasks=1, iterations=1
    ).report["rounds"]
    pairs = ['"bb"0.5', '"a"["bb"]', '"a"0.5', '"bb"["a"]']
    assert record["shuffle_bytes"] == sum(len(pair) + 4 for pair in pairs) + 6


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_a_combiner_and_several_steps(runner, tmp_path):
    job = edited(tmp_path, IN_STEPS, "textbook")
    ranks = mrgraph.pagerank(EDGES, runner=runner, strategy=job, partitions=2, map_tasks=1, iterations=2)
    assert distance(ranks, after_steps(EDGES, 2)) < 1e-14
    targets = len({target for _, target in EDGES})
    assert [record["records"] for record in ranks.report["rounds"]] == [2 * (targets + 40)] * 2
    assert (ranks.report["jobs"], ranks.report["counters"]) == (6, {"steps": {"reducers told y": 2, "down": -80}})


def test_a_combiner_is_given_a_spill_at_a_time(tmp_path, limits):
    job = edited(tmp_path, IN_STEPS, "textbook")
    whole = mrgraph.pagerank(EDGES, strategy=job, iterations=1)
    limits(plain, SPILL_BYTES=500)
    spilled = mrgraph.pagerank(EDGES, strategy=job, iterations=1)
    assert spilled.report["rounds"][0]["records"] > whole.report["rounds"][0]["records"]
    assert distance(spilled, whole) < 1e-14


def test_its_own_protocol_and_what_it_prints(tmp_path, capfd):
    edits = {
        "= JSONProtocol\n": "= JSONProtocol\n    from mrjob.protocol import PickleProtocol as INTERNAL_PROTOCOL\n",
        ENDING: "        print('reducing', name)\n" + ENDING,
    }
    ranks = mrgraph.pagerank(EDGES, runner="local", strategy=edited(tmp_path, edits, "textbook"), iterations=1)
    assert (distance(ranks, after_steps(EDGES, 1)) < 1e-14, ranks.report["protocol"]) == (True, "PickleProtocol")
    printed, errors = capfd.readouterr()
    assert (printed, errors.count("reducing")) == ("", 40)


def test_it_resumes_to_the_same_bits(tmp_path):
    how = {"strategy": TEXTBOOK, "iterations": 4}
    first = unconverged(mrgraph.pagerank, EDGES, max_rounds=2, work_dir=tmp_path, **how)
    resumed, whole = mrgraph.pagerank(EDGES, work_dir=tmp_path, **how), mrgraph.pagerank(EDGES, **how)
    assert resumed.report["rounds"][0] == first.report["rounds"][0]
    assert [own["change"] for own in resumed.report["rounds"]] == [own["change"] for own in whole.report["rounds"]]
    assert resumed.to_dict() == whole.to_dict()


# Each has a line's text before and after an edit, and what is said of that line.
AT_A_LINE = {
    "an error": (SHARING, "yield target, rank / 0", "ZeroDivisionError"),
    "no pair": (SHARING, "yield target", "the mapper yields '\\d+': it must yield a key and a value"),
    "no JSON": (SHARING, "yield target, {1}", r"the mapper yields \('\d+', \{1\}\): .*not JSON serializable"),
    "a bare rank": (
        "name, [rank, targets]",
        "name, rank",
        r"the reducer yields \('\d+', 0\.\d+\): .*\[rank, \[targets",
    ),
    "a number for a name": (
        "name, [rank, t",
        "int(name), [rank, t",
        r"the reducer yields \(\d+, \[0.*names are strings",
    ),
    "no number": ("[rank, targets]", "[1e999, targets]", r"the reducer yields \('\d+', \[inf, .*a finite number"),
}


@pytest.mark.parametrize(("case", "runner"), [*((case, "inline") for case in AT_A_LINE), ("a bare rank", "local")])
def test_a_broken_contract_names_the_record_and_the_line(case, runner, tmp_path, capfd):
    old, new, said = AT_A_LINE[case]
    job, graph = edited(tmp_path, {old: f"{new}  # here" if old == SHARING else new}, "textbook"), tmp_path / "g"
    assert main(["pagerank", write_edges(graph, EDGES), "--strategy", str(job), "-r", runner, "-q"]) == 2
    line = line_of(job, "# here" if old == SHARING else new)
    assert re.fullmatch(rf"mrgraph: error: {job}, line {line}: {said}.*\n", capfd.readouterr().err)


def with_a_setting(setting):
    return {"= JSONProtocol\n": f"= JSONProtocol\n    {setting}\n"}


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({ENDING: "        if name != '7':\n    " + ENDING}, "in round 1, it loses 1 vertex, such as '7'"),
        ({ENDING: ENDING * 2}, "in round 1, it repeats 40 vertices, such as '0'"),
        ({ENDING: ""}, "in round 1, it loses 40 vertices"),
        ({ENDING: ENDING + "        yield 'total', [0, []]\n"}, "in round 1, it writes .* not have: 'total'"),
        ({"[rank, targets]": "[rank, []]"}, r"in round 1, it changes the graph: '0' has 0 links, and had \d"),
        (
            with_a_setting("from mrjob.protocol import JSONValueProtocol as INPUT_PROTOCOL"),
            "the mapper's protocol cannot",
        ),
        (with_a_setting("PARTITIONER = 'my.Partitioner'"), "PARTITIONER needs Java"),
        (with_a_setting("def mapper_pre_filter(self): return 'grep x'"), "step 1 has a mapper_pre_filter"),
        (with_a_setting("def steps(self): return []"), "the job has no mapper"),
    ],
)
def test_a_job_that_cannot_work_is_told_why(edits, said, tmp_path):
    job = edited(tmp_path, edits, "textbook")
    with pytest.raises(mrgraph.InputError, match=f"^{job}: {said}"):
        mrgraph.pagerank(EDGES, strategy=job)


@pytest.mark.parametrize(
    ("function", "options", "said"),
    [
        ("pagerank", {"weighted": True}, "no weights"),
        ("pagerank", {"seeds": 1}, "no seeds"),
        ("components", {}, "can only be pagerank"),
    ],
)
def test_what_the_contract_does_not_cover_is_refused(function, options, said):
    with pytest.raises(mrgraph.InputError, match=said):
        getattr(mrgraph, function)([(1, 2, 0.5)], strategy=TEXTBOOK, **options)


def test_a_dry_run_on_emr_names_the_file(capsys):
    assert main(["pagerank", "g.tsv", "-r", "emr", "--dry-run", "--strategy", str(TEXTBOOK)]) == 0
    said = capsys.readouterr().out
    assert f"Would ship {TEXTBOOK}" in said
    assert json.JSONDecoder().raw_decode(said, said.index("{"))[0]["ReleaseLabel"]
