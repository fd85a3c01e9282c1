import subprocess
import sys
import zipfile
from pathlib import Path

import grimp
import numpy as np

from mrgraph.runners import bundle

ON_A_NODE = """
import sys, mrgraph.jobs.packed, mrgraph.jobs.map_only, mrgraph.kernels
import mrgraph.tasks.collect, mrgraph.tasks.prepare.build, mrgraph.execution.one_task
print(mrgraph.kernels.COMPILED, "http.client" in sys.modules, mrgraph.__file__)
import urllib.request  # as a user's program may
print(callable(urllib.request.urlopen))
from mrgraph.formats.decode import whole_text
print(ascii(whole_text(b"Jos\\xe9", None)))
"""


def test_a_python_with_only_numpy_runs_from_two_files(tmp_path):
    with zipfile.ZipFile(bundle.build(tmp_path)) as archive:
        assert len(archive.namelist()) == 2
        archive.extractall(tmp_path / bundle.NAME)
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (tmp_path / folder.name).symlink_to(folder)
    command = [sys.executable, "-S", "-c", ON_A_NODE]
    said = subprocess.check_output(command, cwd=tmp_path, env={"PYTHONPATH": bundle.PYTHON_PATH}, text=True).split()
    assert said == ["True", "False", f"{tmp_path}/{bundle.PYTHON_PATH}/mrgraph/__init__.pyc", "True", "'Jos\\xe9'"]


def test_nothing_that_is_shipped_imports_what_is_not():
    shipped = {name.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for name in bundle._sources()}
    imports = grimp.build_graph("mrgraph", cache_dir=None, exclude_type_checking_imports=True)
    needed = {other for own in shipped & imports.modules for other in imports.find_modules_directly_imported_by(own)}
    assert "mrgraph.tasks.wire" in needed
    assert needed - shipped == set()
