"""The `mrgraph` command, which picks a subcommand."""

import ctypes
import gc
import os
import sys
from collections.abc import Sequence

from mrgraph import __version__
from mrgraph.cli.exits import BAD_INPUT, DONE, guarded


def _keep_freed_blocks() -> None:
    """glibc would give each block of input back to the system, and fault the next one in page by page."""
    trim_threshold = -1
    mmap_threshold = -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(trim_threshold, 32 << 20)
        mallopt(mmap_threshold, 15 << 20)


def main(arguments: Sequence[str] | None = None) -> int:
    # Starting BLAS's threads takes longer than a small graph does, and nothing here uses them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_blocks()
    gc.disable()  # Importing makes many objects and no garbage.
    from mrgraph.cli.commands import COMMANDS, description_of

    gc.freeze()
    gc.enable()

    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or [""]
    if name == "--version":
        print(f"mrgraph {__version__}")
        return DONE
    if name not in COMMANDS:
        asked = name in ("-h", "--help")
        listing = "\n".join(f"  {command:<13}{description_of(command)}" for command in COMMANDS)
        complaint = "" if asked or not name else f"mrgraph: error: there is no command {name!r}\n"
        usage = f"{complaint}usage: mrgraph COMMAND [--help] ...\n\n{listing}"
        print(usage, file=sys.stdout if asked else sys.stderr)
        return DONE if asked else BAD_INPUT
    return guarded(lambda: COMMANDS[name](rest))
