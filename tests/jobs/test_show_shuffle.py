"""--show-shuffle, against the records that the edge list implies."""

import json
from collections import Counter

import pytest

import mrgraph
from helpers import STRATEGIES, last_vector, random_edges, saved, write_edges
from mrgraph.cli.main import main
from users_jobs import IN_STEPS, TEXTBOOK, edited

EDGES = [(f"v {source}", f"v {target}", weight + 1) for source, target, weight in random_edges(30, 150, 0, True)]
PAIRS = Counter(edge[:2] for edge in EDGES)


def table(path):
    header, *lines = (line.split("\t") for line in path.read_text(encoding="utf-8").splitlines())
    return [dict(zip(header, line, strict=True)) for line in lines]


def shown(strategy, folder, **options):
    ranks = mrgraph.pagerank(EDGES, strategy=strategy, show_shuffle=folder, iterations=2, **options)
    return ranks.report, [table(folder / f"round-{number}.tsv") for number in (1, 2)]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("strategy", STRATEGIES[:-1])
def test_the_lines_add_up_to_the_counters(strategy, weighted, tmp_path):
    report, tables = shown(strategy, tmp_path, weighted=weighted, map_tasks=3)
    for record, rows in zip(report["rounds"], tables, strict=True):
        jobs = len({row["job"] for row in rows})
        assert len(rows) == record["records"]
        assert sum(row["kind"] in ("message", "fan") for row in rows) == record["messages"]
        assert sum(int(row["bytes"]) for row in rows) + 6 * 3 * 4 * jobs == record["shuffle_bytes"]
        assert {row["vertex"] for row in rows} == {name for pair in PAIRS for name in pair}


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_naive_shows_each_edges_share_and_each_list(runner, tmp_path):
    _, (rows, _) = shown("naive", tmp_path, runner=runner, partitions=2)
    degrees = Counter(source for source, _, _ in EDGES)
    shares = sorted((target, round(1 / 30 / degrees[source], 12)) for source, target, _ in EDGES)
    assert sorted((row["vertex"], round(float(row["value"]), 12)) for row in rows if row["kind"] == "message") == shares
    assert Counter((row["vertex"], name) for row in rows for name in json.loads(row["links"] or "[]")) == PAIRS


def test_irs_shows_its_targets_once(tmp_path):
    _, (first, second) = shown("rrsp-irs", tmp_path, weighted=True)
    owner = {row["vertex"]: int(row["reducer"]) for row in first if row["kind"] == "vertex"}
    fans = [row for row in first if row["kind"] == "fan"]
    assert sorted((row["vertex"], *link) for row in fans for link in json.loads(row["links"])) == sorted(EDGES)
    for row in (row for row in first if row["kind"] == "vertex"):
        assert (
            row["links"]
            == f"partitions {sorted({owner[target] for source, target in PAIRS if source == row['vertex']})}"
        )
    assert {row["links"] for row in second} == {""}


def test_a_plain_job_shows_its_own_lines_after_its_combiner(tmp_path):
    report, tables = shown(edited(tmp_path, IN_STEPS, "textbook"), tmp_path / "shown", map_tasks=1)
    for record, rows in zip(report["rounds"], tables, strict=True):
        assert len(rows) == record["records"]
        assert sum(int(row["bytes"]) for row in rows) + 6 * (4 + 1) == record["shuffle_bytes"]
        assert max(Counter((row["job"], row["key"]) for row in rows).values()) == 2
    listed = [(json.loads(row["key"]), json.loads(row["value"])) for row in tables[0] if row["job"] == "1"]
    assert Counter((name, target) for name, value in listed if isinstance(value, list) for target in value) == PAIRS


def test_names_stay_text(tmp_path):
    mrgraph.pagerank([("=1+1", "\x9b2J"), ("-7", "é")], strategy="naive", iterations=1, show_shuffle=tmp_path)
    assert {row["vertex"] for row in table(tmp_path / "round-1.tsv")} == {"'=1+1", "\\x9b2J", "-7", "é"}
    assert "\x9b" not in (tmp_path / "round-1.tsv").read_text(encoding="utf-8")


def test_an_earlier_runs_rounds_go_unless_it_is_resumed_and_other_files_stay(tmp_path):
    def rounds_after(**options):
        last_vector(mrgraph.pagerank, EDGES, strategy="imc", show_shuffle=tmp_path, **options)
        return [len(table(path)) for path in sorted(tmp_path.glob("round-*"))]

    three = rounds_after(iterations=3)
    assert rounds_after(iterations=3, max_rounds=1, work_dir=tmp_path / "work") == three[:1]
    assert rounds_after(iterations=3, work_dir=tmp_path / "work") == three
    theirs = saved(tmp_path, "round-9.tsv", "a\tb\n")
    with pytest.raises(mrgraph.InputError, match=r"round-9\.tsv: --show-shuffle would replace"):
        rounds_after(iterations=1)
    assert (theirs.read_text(), len(list(tmp_path.glob("round-*")))) == ("a\tb\n", 4)


def test_compare_has_a_folder_for_each_strategy_but_packed(tmp_path):
    how = ["--strategies", f"naive,packed,{TEXTBOOK}", "--iterations", "1", "--show-shuffle", str(tmp_path / "shown")]
    assert main(["compare", write_edges(tmp_path / "g.tsv", PAIRS), *how]) == 0
    folders = sorted(path.parent.name.partition("-")[0] for path in tmp_path.glob("shown/*/round-1.tsv"))
    assert folders == ["naive", "textbook"]


@pytest.mark.parametrize("options", [{}, {"runner": "inline"}, {"runner": "spark", "strategy": "naive"}])
def test_where_it_cannot_be_shown(options, tmp_path):
    with pytest.raises(mrgraph.InputError, match="--show-shuffle needs -r inline or -r local"):
        mrgraph.pagerank(EDGES, show_shuffle=tmp_path, **options)
