"""Which of a folder's files are its data. The others are passed over where that is sure, and otherwise a question."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from mrgraph.errors import InputError, MrgraphError
from mrgraph.formats.columns.table_columns import pattern_of
from mrgraph.kernels.syntax import is_number
from mrgraph.storage.addresses import base_name, joined
from mrgraph.storage.base import Storage

LEFT_BY_JOBS = re.compile(
    r"(^|/)(_temporary|_logs|_delta_log|_change_data|_SUCCESS|_(common_|spark_)?metadata|_(committed|started)_\w+"
    r"|\.spark-staging-[^/]+|\.hive-staging[^/]*|\.ipynb_checkpoints|\.DS_Store|\.[^/]+\.(crc|tmp)(?!/))(/|$)"
    r"|\._COPYING_$"
)
_HIDDEN = r"(^|/)(_(?![^/]*=[^/]*/)|\.)"
_NOTES = r"(^|/)(README|(?i:readme|licen[cs]e)(\.(txt|md|html?))?$|Thumbs\.db$|desktop\.ini$)|\.properties$"
_BACKUPS = r"(~|(?i:\.(bak|backup|orig|old|swp))|\._COPYING_)$|(^|/)(#[^/]*#$|~\$)"
_NOT_DATA = re.compile(f"{_HIDDEN}|{_NOTES}|{_BACKUPS}")
_TABLES = r"\.(?i:tsv|csv|txt|parquet|xlsx|jsonl)"
_MARKS_OF_A_COPY = re.compile(
    r"(?i)\.(gz|bz2|xz|zstd?)$|( \(\d+\)|( -)? copy( \d+)?|[._ -](old|bak|backup|orig|copy))(?=(\.\w+)*$)"
    r"|(?<![^/])(copy of |(backups?|bak|old)/)"
)
_UNDER_WAY = re.compile(r"_temporary|\.spark-staging-.*|\.hive-staging.*|.*\.(_COPYING_|crdownload)")
_OUR_FLOAT = re.compile(r"\d\.\d{11,}e[+-]\d\d+|inf")
_OUR_HEADER = re.compile(r'(name,|\{"name": ".*", ")(value|triangles|authority)\b')
_MOST_HEADS = 32
_HEAD_BYTES = 1 << 14


def is_data(path: str) -> bool:
    """Tell data from _SUCCESS, a checksum, a backup, or the notes that come with a data set."""
    return not _NOT_DATA.search(path)


def without_metadata(files: list[str], named: Sequence[str]) -> list[str]:
    """Leave out a file such as meta.yaml, or KONECT's meta.NAME. One that could be a table is read if it is named."""
    kept = []
    for file in files:
        name = base_name(file)
        if not name.startswith("meta.") or len(files) == 1:
            kept.append(file)
        elif re.search(_TABLES, name) and file.removesuffix(name) + name.replace("meta.", "out.", 1) not in files:
            if file not in named:
                raise InputError(f"{file} could hold edges, or notes on them; name the files to read, as by a pattern")
            kept.append(file)
    return kept


def check_has_no_copies(files: Sequence[str]) -> None:
    """Ask about two files whose names differ only as those of a copy and its original do."""
    shared = len(posixpath.commonprefix(list(files)).rpartition("/")[0])
    originals = {file[shared:]: file for file in files}
    by_stem: dict[str, str] = {}
    for path, file in originals.items():
        plain = _MARKS_OF_A_COPY.sub("", path)
        other = originals.get(plain, file)
        if plain == path and (stem := re.sub(f"{_TABLES}$", "", path)) != path:
            other = by_stem.setdefault(stem, file)
        if other != file:
            raise InputError(f"{file} seems to be a copy of {other}; name the files to read, or move it away")


def check_is_finished(folders: Iterable[str], files: Iterable[str], storage: Storage) -> None:
    """Refuse the output of a job that is under way or has failed. `files` are all that lie below the folders."""
    above_attempts = (file.partition("_temporary/")[0].rstrip("/") for file in files if "/_temporary/" in f"/{file}")
    for folder in dict.fromkeys([*folders, *above_attempts]):
        names = names_in(folder or ".", storage)
        under_way = [name for name in names if _UNDER_WAY.fullmatch(name) and name.rpartition(".")[0] not in names]
        if under_way and "_SUCCESS" not in names:
            raise InputError(
                f"{joined(folder or '.', under_way[0])} shows that the folder is not finished, and there is no "
                "_SUCCESS; wait for its job, or remove that if the data is whole"
            )


def names_in(folder: str, storage: Storage) -> list[str]:
    try:
        return list(storage.entries(folder))
    except (MrgraphError, OSError):  # One may be allowed to read a folder, and not the one above it.
        return []


def check_has_no_result(files: Sequence[str], storage: Storage) -> None:
    """Ask about a file that is named unlike the others, and reads as a result of ours while they do not."""
    patterns = {file: "part" if base_name(file).startswith("part-") else pattern_of(base_name(file)) for file in files}
    counts = Counter(patterns.values())
    if len(files) < 2 or counts.keys() == {"part"}:
        return
    rarest = sorted(files, key=lambda file: counts[patterns[file]])[:_MOST_HEADS]
    heads = storage.for_each(lambda file: storage.read(file, 0, _HEAD_BYTES), rarest)
    results = [file for file, head in zip(rarest, heads, strict=True) if _is_a_result(head.decode(errors="replace"))]
    if 0 < len(results) < len(rarest):
        raise InputError(f"{results[0]} seems to be a result, and no edges; name the files to read, or move it away")


def _is_a_result(head: str) -> bool:
    """Tell whether a file looks like a result of ours.

    A result has each name once, and beside it a number in our form, a label that labels itself, or a count.
    """
    lines = head.split("\n")[:-1]
    if lines and _OUR_HEADER.match(lines[0]):
        return True
    rows = [line.split("\t") for line in lines]
    if len(rows) < 2 or min(map(len, rows)) < 2 or len({row[0] for row in rows}) < len(rows):
        return False
    values = {row[0]: row[1] for row in rows}
    if any(_OUR_FLOAT.fullmatch(row[1]) for row in rows) or all(values.get(row[1]) == row[1] for row in rows):
        return True
    if any(map(str.isdigit, values)) or not all(is_number(row[1].encode()) for row in rows):
        return False
    numbers = [float(row[1]) for row in rows]
    are_distances = 0 in numbers and list(values) == sorted(values)
    return are_distances or (len(rows) > 2 and numbers == sorted(numbers, reverse=True) and numbers[0] < len(rows))
