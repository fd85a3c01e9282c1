"""The examples in the README and the manual do what they show. docs/development.md has the rules."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
NEEDS_MORE = re.compile(r"(hdfs|s3)://|-r (hadoop|emr)|(?<![\w-])(aws|make|pip) ")
RANK = re.compile(r"\d\.\d{11}e[-+]\d\d")


def shell(script, folder):
    variables = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    run = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert run.returncode == 0, f"{script}\n{run.stdout}"
    return run.stdout


def steady(output):
    """Without what differs between machines. A slow one also has time to tell of its rounds."""
    output = re.sub(r"(?m)^round \d+: .*\n", "", RANK.sub("RANK", output))
    # These are the seconds in `compare`, and its written bytes, which include each task's seconds and host.
    output = re.sub(r"(?m) +\d+\.\d\d +\S+( +\d+ +\d+) +[\d,]+$", r"\1", output)
    return re.sub(r"error bound \S+|L1 distance \S+|[\d.]+ s\)", "", output)


def is_run(language, text):
    return language in ("console", "pycon") or (language == "sh" and not NEEDS_MORE.search(text))


def with_examples():
    for page in PAGES:
        if any(is_run(*block) for block in BLOCK.findall(page.read_text())):
            yield pytest.param(page, id=page.name, marks=[pytest.mark.spark] * (page.name == "spark.md"))


@pytest.mark.parametrize("page", list(with_examples()))
def test_examples(page, tmp_path, request):
    if request.node.get_closest_marker("spark"):
        request.getfixturevalue("spark_home")
    for folder in ("examples", "jobs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    blocks = BLOCK.findall(page.read_text())
    for language, text in blocks:
        if language == "python":
            (tmp_path / re.match(r"# (\w+\.py)\n", text)[1]).write_text(text)
        elif language == "sh" and is_run(language, text):
            shell(text, tmp_path)
        elif language == "console":
            for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
                printed = shell(command, tmp_path)
                assert steady(printed) == steady(shown), command
                ranks, shown_ranks = ([*map(float, RANK.findall(own))] for own in (printed, shown))
                assert ranks == pytest.approx(shown_ranks, abs=1e-6), command
    if sessions := [text for language, text in blocks if language == "pycon"]:
        (tmp_path / "sessions.txt").write_text("\n".join(sessions))
        shell("python -m doctest sessions.txt", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", target.read_text()))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
