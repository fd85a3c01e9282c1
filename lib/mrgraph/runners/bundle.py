"""The code that a cluster's tasks need, in one archive. A node needs only Python and NumPy."""

import functools
import importlib.metadata
import importlib.util
import io
import marshal
import re
import zipfile
from pathlib import Path

from mrgraph.errors import require
from mrgraph.runners.mrjob_fixes import package_folder
from mrgraph.storage.hadoop import our_jar
from mrgraph.tasks.mrjob_base import STAND_INS

NAME = "mrgraph-lib"
_MODULES = "modules.zip"
PYTHON_PATH = f"{NAME}/{_MODULES}"
_DRIVERS_OWN = re.compile(
    r"(__main__|api|cli|keyword_types|mapreduce|runners|workflows|graph/(changes|generate)|results/(overwriting|result)"
    r"|execution/(collecting|execute|frames|in_jobs|one_job|reporting|task_input|verifying)|route/(choose|explain))[./]"
)
# What it takes to import mrjob.job, from packages that are three times as large.
_NEEDED = {
    "mrjob": "__init__ cat compat conf fs/__init__ fs/base fs/composite fs/local job options parse protocol py2 "
    "runner setup step util",
    "distutils": "__init__ debug errors log spawn version",
}


def _sources() -> dict[str, Path]:
    files = {f"mrjob/{name}.py": package_folder("mrjob") / f"{name}.py" for name in _NEEDED["mrjob"].split()}
    for package in ("mrgraph", "mrgraph.java", "mrgraph.jobs"):
        root = package_folder(package)
        modules = (file.relative_to(root) for file in root.rglob("*.py"))
        files |= {
            f"{package.replace('.', '/')}/{file}": root / file
            for file in modules
            if not _DRIVERS_OWN.match(file.as_posix())
        }
    chardet = package_folder("chardet")  # A task may be the first to meet text that is not UTF-8.
    for path in [*chardet.rglob("*.py"), *chardet.rglob("*.bin")]:
        files[f"chardet/{path.relative_to(chardet)}"] = path
    for distribution in ("standard-distutils", "standard-pipes"):
        for file in importlib.metadata.files(distribution) or ():
            needed = _NEEDED.get(file.parts[0], "__init__ pipes").split()
            if file.suffix == ".py" and len(file.parts) <= 2 and file.stem in needed:
                files[f"{STAND_INS}/{file}"] = Path(file.locate())
    return files


def _compiled(source: bytes, name: str) -> bytes:
    """Return a .pyc that is not checked against its source. A Python of another version passes over it."""
    header = importlib.util.MAGIC_NUMBER + (1).to_bytes(4, "little") + importlib.util.source_hash(source)
    return header + marshal.dumps(compile(source, f"{PYTHON_PATH}/{name}", "exec", dont_inherit=True))


def _modules() -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as modules:
        for name, file in sorted(_sources().items()):
            source = file.read_bytes()
            modules.writestr(name, source)
            if name.endswith(".py"):
                modules.writestr(f"{name}c", _compiled(source, name))  # Each task would compile it again otherwise.
    return data.getvalue()


def libraries() -> list[Path]:
    """Return the compiled kernels that a job ships."""
    return list(package_folder("mrgraph.kernels").glob("*.so"))


def build(folder: Path) -> Path:
    """Build the archive for Hadoop, whose nodes unpack one at a cost for each file.

    So it holds two: a zip that Python imports from, and the compiled kernels, which cannot be loaded from a zip.
    """
    path = folder / f"{NAME}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(_MODULES, _modules())
        for library in libraries():
            archive.write(library, library.name, zipfile.ZIP_DEFLATED)
    return path


@functools.cache
def as_installed() -> bytes:
    """Return the archive for Spark: a zip to unpack and import from, compressed as a whole by Zstandard."""
    files = _sources() | {f"mrgraph/kernels/{library.name}": library for library in libraries()}
    files[f"mrgraph/java/{our_jar().name}"] = our_jar()
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, file in sorted(files.items()):  # They have no times, so that an executor knows code that it has.
            archive.writestr(zipfile.ZipInfo(name), file.read_bytes())
    return require("pyarrow", "spark").Codec("zstd", 9).compress(data.getvalue(), asbytes=True)
