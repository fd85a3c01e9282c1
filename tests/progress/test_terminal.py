"""The live display, as a terminal emulator (pyte) shows it."""

import fcntl
import io
import os
import re
import select
import signal
import struct
import subprocess
import sys
import termios
import time

import pyte
import pytest

from helpers import COMMAND, saved, write_edges
from mrgraph.progress import Step
from mrgraph.progress.terminal import rendered

# It halves its values, and waits in round 4 until it may go on.
WAITING = """
import os, time, mrgraph
class Halves(mrgraph.Program):
    def start(self, vertices):
        return 1
    def assign(self, old, combined, vertices, totals):
        if old[0] == 1 / 8:
            print("from the program")
            while not os.path.exists("go"):
                time.sleep(0.02)
        return old / 2
"""
NAME = "[red]g\x1b[2J.tsv"


class Terminal:
    def __init__(self, command, folder, columns=100, **variables):
        self.screen, self.raw = pyte.Screen(columns, 30), b""
        self.feed = pyte.ByteStream(self.screen).feed
        self.own, theirs = os.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 30, columns, 0, 0))
        variables = {**os.environ, "TERM": "xterm-256color", **variables}
        self.process = subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs
        )
        os.close(theirs)

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display).rstrip()

    def until(self, pattern=None):
        """Without a pattern, until the process ends."""
        deadline = time.monotonic() + 60
        while not (pattern and re.search(pattern, self.text)):
            assert select.select([self.own], [], [], max(deadline - time.monotonic(), 0))[0], self.text
            try:
                data = os.read(self.own, 1 << 16)
            except OSError:
                assert not pattern, self.text
                self.process.wait()
                break
            self.raw += data
            self.feed(data)
        return self.text


@pytest.fixture
def terminal(tmp_path):
    saved(tmp_path, "halves.py", WAITING)
    write_edges(tmp_path / NAME, [("a", "b")])
    opened = []
    yield lambda *arguments, **more: opened.append(Terminal([*arguments], tmp_path, **more)) or opened[-1]
    for own in opened:
        own.process.kill()
        own.process.wait()
        os.close(own.own)


def test_a_round_is_shown_and_then_leaves_only_the_lines(terminal, tmp_path):
    shown = terminal(*COMMAND, "run", "halves.py", NAME, "--tol", "1e-3")
    shown.until(r"from the program\nround 4 [━╸╺]+ change 0.25, about 8 to go 0:0\d$")
    (tmp_path / "go").touch()
    summary, printed, a, b, done = shown.until().splitlines()
    assert summary.startswith("[red]g\\x1b[2J.tsv: ")
    assert (printed, a.split(), b.split()[0]) == ("from the program", ["a", str(2**-11)], "b")
    assert done.startswith("done (packed, memory: 11 rounds")


def test_ctrl_c_on_a_narrow_terminal_leaves_it_clean(terminal):
    shown = terminal(*COMMAND, "run", "halves.py", NAME, "-r", "inline", "--partitions", "1", columns=30)
    shown.until(r"\njob 4: round 4 0:0\d\n  map +━+ 100%.*\n  reduce .* 0%$")
    shown.process.send_signal(signal.SIGINT)
    text = shown.until()
    assert text.endswith(" s\nmrgraph: error: interrupted")
    assert "job " not in text
    assert not shown.screen.cursor.hidden


def test_python_callers_get_it_and_keep_what_they_print(terminal, tmp_path):
    shown = terminal(sys.executable, "-c", "import mrgraph; mrgraph.run('halves.py', [(1, 2)], progress=True)")
    shown.until("round 4 ")
    (tmp_path / "go").touch()
    assert shown.until().splitlines()[1:] == ["from the program"]


@pytest.mark.parametrize(("flags", "kind"), [(["-q"], "xterm"), ([], "dumb")])
def test_no_display_if_quiet_or_on_a_dumb_terminal(flags, kind, terminal, tmp_path):
    shown = terminal(*COMMAND, "run", "halves.py", NAME, *flags, TERM=kind)
    shown.until("from the program")
    time.sleep(1.6)
    (tmp_path / "go").touch()
    assert ("round 4: change" in shown.until()) == (not flags)
    assert b"\x1b" not in shown.raw


def test_a_quick_run_does_not_import_rich(terminal):
    program = "import sys; from mrgraph.progress import board; board.FIRST_SECONDS = 60\n"  # on any machine
    program += "from mrgraph.cli.main import main; main(sys.argv[1:]); print('rich' in sys.modules)"
    assert terminal(sys.executable, "-c", program, "pagerank", NAME).until().endswith(" s)\nFalse")


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_names_stay_text_and_no_line_wraps(encoding):
    name = "[bold]:smile:\x1b]0;x\x07\n" + "漢字" * 3 * (encoding == "utf-8") + "[/x].tsv"
    step = Step(f"reading {name}", 10, "rows", 5, "[link=x]", {"map": 0.5}, f"http://{name}")
    for columns in (1, 5, 14, 31, 50, 80, 200):
        lines = rendered([step], os.terminal_size((columns, 24)), io.TextIOWrapper(io.BytesIO(), encoding))
        pyte.ByteStream(screen := pyte.Screen(columns, 24)).feed("\r\n".join(lines).encode(encoding))
        assert screen.cursor.y == max(len(lines) - 1, 0)
        assert not screen.title
    assert screen.display[0].startswith("reading [bold]:smile:\\x1b]0;x\\x07\\n")
    assert "5 of 10 rows, [link=x]" in screen.display[0]
    assert len(rendered([step] * 9, os.terminal_size((80, 4)), io.StringIO())) == 3
