"""A folder or a workbook gives its data, all of it, and nothing else."""

import openpyxl
import pytest

import mrgraph
from helpers import contents, contents_of, mrgraph_cli, write_edges

EDGES = [("a", "b"), ("b", "c"), ("c", "a"), ("d", "a")]
OTHER = [("x", "y")]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    write_edges(tmp_path / "in/edges.tsv", EDGES)
    return tmp_path / "in"


def add(folder, name):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return write_edges(folder / name, OTHER)


@pytest.mark.parametrize("name", ["edges.tsv~", "edges.tsv.bak", "edges.tsv.orig", "#edges.tsv#", "meta.yaml"])
def test_what_is_surely_no_data_is_passed_over(name, folder):
    add(folder, name)
    assert contents(folder) == contents_of(EDGES)


@pytest.mark.parametrize("name", ["edges (1).tsv", "edges copy.tsv", "edges_old.tsv", "backup/edges.tsv", "meta.tsv"])
def test_what_may_be_data_is_a_question(name, folder):
    other = add(folder, name)
    with pytest.raises(mrgraph.InputError, match="name the files to read"):
        mrgraph.load(folder)
    assert contents([folder / "edges.tsv", other]) == contents_of(EDGES + OTHER)


@pytest.mark.parametrize("name", ["edges2.tsv", "more.tsv", "2020/edges.tsv", "metabolic.tsv", "gold.tsv"])
def test_other_files_are_read(name, folder):
    add(folder, name)
    assert contents(folder) == contents_of(EDGES + OTHER)


@pytest.mark.parametrize("name", ["_temporary/0/part-1", "part-1._COPYING_", ".spark-staging-1/part-1"])
@pytest.mark.parametrize("pattern", ["", "*.tsv"])
def test_an_unfinished_job_is_refused(name, pattern, folder):
    add(folder, name)
    with pytest.raises(mrgraph.InputError, match="not finished"):
        mrgraph.load(folder / pattern)
    (folder / "_SUCCESS").touch()
    assert contents(folder / pattern) == contents_of(EDGES)


@pytest.mark.parametrize("mark", ["metadata/v1.metadata.json", ".hoodie/hoodie.properties"])
@pytest.mark.parametrize("below", ["", "data"])
def test_a_table_whose_log_is_not_read_is_refused(mark, below, tmp_path):
    add(tmp_path, mark)
    add(tmp_path, "data/part-0.parquet")
    with pytest.raises(mrgraph.InputError, match="table, whose log is not read"):
        mrgraph.load(tmp_path / below)


@pytest.mark.parametrize("flag", ["-o", "--report", "--parts", "--work-dir"])
def test_nothing_is_written_where_the_next_run_would_read_it(flag, folder):
    run = mrgraph_cli("pagerank", folder, flag, folder / "out")
    assert (run.returncode, "input folder" in run.stderr, (folder / "out").exists()) == (2, True, False)
    assert mrgraph_cli("pagerank", folder, flag, folder / "_out").returncode == 0
    assert contents(folder) == contents_of(EDGES)


def distances(edges):
    return mrgraph.bfs(edges, "d")


@pytest.mark.parametrize("algorithm", [mrgraph.pagerank, mrgraph.components, mrgraph.hits, mrgraph.cores, distances])
@pytest.mark.parametrize("name", ["out.tsv", "out.csv"])
def test_an_earlier_result_is_no_edges(algorithm, name, folder):
    algorithm(EDGES).write(folder / name)
    with pytest.raises(mrgraph.InputError, match=f"{name} seems to be a result"):
        mrgraph.load(folder)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_hidden_sheet_is_not_read(tmp_path):
    path = workbook(tmp_path / "g.xlsx", now=[("source", "target"), *EDGES], hidden=[("source", "target"), *OTHER])
    assert contents(path) == contents_of(EDGES)


def test_a_sheet_that_goes_on_without_titles_is_a_question(tmp_path):
    path = workbook(tmp_path / "g.xlsx", first=[("source", "target"), *EDGES], rest=[("a", "d"), ("b", "d")])
    with pytest.raises(mrgraph.InputError, match="the sheet rest may hold more edges"):
        mrgraph.load(path)
