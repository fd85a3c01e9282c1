"""Patterns of addresses, by the same rules in every store.

They are Hadoop's: * ? [a-c] [^a] [!a] {one,two} and \\ before a character that is meant as itself. None of them
matches a slash. A whole name of ** stands for any depth of folders.
"""

import re

from mrgraph.errors import InputError
from mrgraph.storage.addresses import joined, split_root
from mrgraph.storage.base import Entry, Storage

_WILDCARD = re.compile(r"[*?\[{\\]")
_TOKEN = re.compile(r"\\.|\[[!^]?+\]?+[^\]]*\]|.", re.DOTALL)
_INNERMOST_BRACES = re.compile(r"(?<!\\)\{((?:\\.|[^{}\\])*)\}")
_HIDDEN = (".", "_")
_FOLDER = Entry(True, "")


def is_pattern(address: str) -> bool:
    return bool(_WILDCARD.search(address))


def _alternatives(pattern: str) -> list[str]:
    if not (braces := _INNERMOST_BRACES.search(pattern)):
        return [pattern]
    before = pattern[: braces.start()]
    after = pattern[braces.end() :]
    return [
        expanded for choice in re.split(r"(?<!\\),", braces[1]) for expanded in _alternatives(before + choice + after)
    ]


def _expression(name: str) -> re.Pattern[str]:
    def translated(token: str) -> str:
        if token[0] == "[" and len(token) > 1:
            is_negated = token[1] in "!^"
            members = token[1 + is_negated : -1]
            ranges = "-".join(map(re.escape, members.split("-")))
            return f"[^{ranges}]" if is_negated else f"[{ranges}]"
        return {"*": ".*", "?": "."}.get(token) or re.escape(token[-1])

    try:
        return re.compile("".join(map(translated, _TOKEN.findall(name))), re.DOTALL)
    except re.error as error:
        raise InputError(f"{name}: not a pattern: {error.msg}") from None


def matches(pattern: str, storage: Storage, with_hidden: bool = False) -> dict[str, Entry]:
    """Return the files and folders that match, in order. A wildcard passes over names that start with . or _."""

    def below(level: dict[str, Entry], name: str) -> dict[str, Entry]:
        folders = list(_folders(level))
        expression = _expression(name)
        return {
            joined(folder, child): entry
            for folder, entries in zip(folders, storage.for_each(storage.entries, folders), strict=True)
            for child, entry in entries.items()
            if expression.fullmatch(child) and (with_hidden or name.startswith(_HIDDEN) or not _is_hidden(child))
        }

    def at_any_depth(level: dict[str, Entry]) -> dict[str, Entry]:
        return level | at_any_depth(_folders(below(level, "*"))) if level else {}

    found: dict[str, Entry] = {}
    for alternative in _alternatives(pattern):
        root, path = split_root(alternative)
        names = [name for name in path.split("/") if name]
        names = [*names[:-1], "*"] if names[-1:] == ["**"] else names  # A folder stands for all that is in it anyway.
        # The last name is always looked up, to know whether it exists.
        fixed = next((index for index, name in enumerate(names) if is_pattern(name)), len(names) - 1)
        level = {root + "/" * path.startswith("/") + "/".join(names[:fixed]): _FOLDER}
        for name in names[fixed:]:
            level = at_any_depth(_folders(level)) if name == "**" else below(level, name)
        found |= level
    return dict(sorted(found.items()))


def _is_hidden(name: str) -> bool:
    """Tell whether a name is hidden. As for Spark, a partition such as _day=1 is not."""
    return name.startswith(_HIDDEN) and not (name.startswith("_") and "=" in name)


def _folders(level: dict[str, Entry]) -> dict[str, Entry]:
    return {address: entry for address, entry in level.items() if entry.is_folder}


def files_in(matched: dict[str, Entry], storage: Storage) -> dict[str, dict[str, str]]:
    """Return each match's files, with their stamps."""
    folders = list(_folders(matched))
    listed = dict(zip(folders, storage.for_each(storage.files, folders), strict=True))
    return {match: listed.get(match, {match: entry.stamp}) for match, entry in matched.items()}


def for_hadoop(address: str) -> str:
    """Streaming takes each input as a list of patterns. This one matches the address, and hardly anything else."""
    root, path = split_root(address)
    return root + re.sub(r"[*?\[\]{},\\]", "?", path)
