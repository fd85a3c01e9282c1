"""How an option is declared. Its flag, its keyword, its help and its checks all follow from one field of a dataclass.

The fields are in formats/options.py and route/options.py.
"""

import dataclasses
import enum
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mrgraph.errors import InputError


class Group(enum.Enum):
    """A command takes all the flags of a group, or none."""

    READING = enum.auto()
    PLACING = enum.auto()  # They say where the work runs, and `prepare` takes them too.
    STRATEGY = enum.auto()
    SHUFFLING = enum.auto()
    PINNING = enum.auto()
    SOLVING = enum.auto()
    STARTING = enum.auto()
    STOPPING = enum.auto()
    WRITING = enum.auto()
    NO_FLAG = enum.auto()


class Option(NamedTuple):
    """All that the command line, help(), a task and a checkpoint need to know of an option."""

    name: str
    default: Any
    group: Group
    help: str

    metavar: str | None = None  # A flag that has none takes no value, and sets its option to True.
    parse: Callable[[str], Any] = str
    short_flag: str | None = None
    off_flag: str | None = None  # It sets the option to False.
    off_help: str | None = None
    is_repeatable: bool = False

    choices: Sequence[str] = ()
    is_positive: bool = False
    may_be_empty: bool = False

    is_read: bool = False  # It names files that the run reads, which no output may replace.
    is_written: bool = False  # It names a folder that the run writes in.
    goes_to_one_task: bool = False  # It matters to a task that does the whole run.
    shapes_rounds: bool = False  # A work dir serves only the value that it began with.
    is_kept_for_updates: bool = False  # A prepared graph remembers it, and reads its changes with it.

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> None:
        """Raise an InputError unless the option can have this value."""
        if value is None:
            return
        if self.choices and value not in self.choices:
            raise InputError(f"{self.flag} must be one of {', '.join(self.choices)}, not {value!r}")
        if self.is_positive and not 0 < value < math.inf:
            raise InputError(f"{self.flag} must be above 0, not {value}")


def option(default: Any, group: Group, help: str, **traits: Any) -> Any:
    """Return the field that declares an option. The traits are further fields of `Option`."""
    return dataclasses.field(default=default, metadata={"group": group, "help": help, **traits})


@functools.cache
def declared_in(*kinds: Any) -> list[Option]:
    """Return the options that some dataclasses declare."""
    fields = [field for kind in kinds for field in dataclasses.fields(kind)]
    return [Option(field.name, field.default, **field.metadata) for field in fields]


def changed_in(options: Any) -> dict[Option, Any]:
    """Return those of a dataclass's options that do not have their defaults, each with its value."""
    changed = {}
    for declared in declared_in(options.__class__):
        value = getattr(options, declared.name)
        # The types come first, since a NumPy array does not compare as a whole.
        if type(value) is not type(declared.default) or value != declared.default:
            changed[declared] = value
    return changed
