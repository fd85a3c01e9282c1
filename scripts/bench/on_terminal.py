"""Runs a command on a terminal of its own, and prints its seconds and those that it spent on showing progress.

on_terminal.py ARGUMENTS
"""

import os
import sys
import threading
import time

from mrgraph.cli.main import main
from mrgraph.progress.board import Board

spent = [0.0]
draw = Board._draw


def timed_draw(*arguments: object) -> None:
    draw(*arguments)  # type: ignore[arg-type]
    spent[0] = time.thread_time()  # all of that thread's, with the import of rich


if __name__ == "__main__":
    screen, terminal = os.openpty()
    os.dup2(terminal, 2)
    os.environ["TERM"] = "xterm-256color"
    threading.Thread(target=lambda: all(iter(lambda: os.read(screen, 1 << 16), b"")), daemon=True).start()
    Board._draw = timed_draw  # type: ignore[method-assign,assignment]
    started = time.perf_counter()
    status = main(sys.argv[1:])
    print(time.perf_counter() - started, spent[0])
    sys.exit(status)
