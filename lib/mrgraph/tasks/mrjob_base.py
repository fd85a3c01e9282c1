"""Imports mrjob 0.7.4 on today's Python. runners/mrjob_fixes.py has the workarounds that only a driver needs."""

import contextlib
import logging
import sys
import types
import warnings
from collections.abc import Iterator
from pathlib import Path

# mrjob imports distutils and pipes, which Python has dropped. A bundle carries stand-ins in this folder.
STAND_INS = "stand-ins"
_HTTP = "urllib.request"


@contextlib.contextmanager
def _on_a_node(bundle: Path) -> Iterator[None]:
    """Leave out what a task has no use for as mrjob is imported.

    mrjob imports an HTTP client that only its runners call. That would be a sixth of a task's start-up.
    """
    sys.path.append(str(bundle / STAND_INS))
    sys.modules[_HTTP] = types.SimpleNamespace(urlopen=None, pathname2url=None)  # type: ignore[assignment]
    yield
    del sys.modules[_HTTP]


_root = Path(__file__).parents[2]
with warnings.catch_warnings(), _on_a_node(_root) if _root.is_file() else contextlib.nullcontext():
    warnings.simplefilter("ignore")
    import mrjob.conf
    import mrjob.job
    import mrjob.options
    import mrjob.protocol
    import mrjob.step

# Its failures reach the user as our errors, and its progress as our rounds.
logging.getLogger("mrjob").addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"mrjob\.")


class MRJob(mrjob.job.MRJob):
    """A task does not declare the runners' 130 options, which takes longer than a small task's work."""

    def __init__(self, args: list[str] | None = None) -> None:
        self._is_task = not {"--mapper", "--reducer"}.isdisjoint(sys.argv if args is None else args)
        super().__init__(args)

    def configure_args(self) -> None:
        if self._is_task:
            mrjob.options._add_step_args(self.arg_parser)
            self.arg_parser.set_defaults(help=False)
        else:
            super().configure_args()
