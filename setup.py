"""Finds the packages, and builds the compiled kernels. Everything else is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

BUILD = Path("build/cython")
KERNELS = Path("lib/mrgraph/kernels")
ALGORITHMS = Path("lib/mrgraph/algorithms")

# Each algorithm keeps its own kernels, and all go into the one library.
includes = "".join(f'include "{file.relative_to(ALGORITHMS)}"\n' for file in sorted(ALGORITHMS.glob("*/*.pxi")))
BUILD.mkdir(parents=True, exist_ok=True)
(BUILD / "algorithms.pxi").write_text(includes)
# Cython copies headers into BUILD. So they have include guards, since clang's `#pragma once` would take both copies.
headers = sorted([*KERNELS.glob("*.h"), *ALGORITHMS.glob("*/*.h")])

kernels = Extension(
    "mrgraph.kernels._native",
    [str(KERNELS / "_native.pyx")],
    depends=[str(header) for header in headers],
    include_dirs=sorted({str(header.parent) for header in headers}),
    language="c++",
    # The stable ABI, so that the library which a job ships loads in any Python from 3.11 on.
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    # No fused multiply-add, so that every CPU rounds alike. No debug symbols: the library is shipped with each job.
    # Apple's clang would take the code for C++98.
    extra_compile_args=["-std=gnu++17", "-O3", "-ffp-contract=off", "-g0"],
    extra_link_args=["-Wl,-x"],
)
setup(
    packages=[*find_packages("lib", include=["mrgraph*"]), "mrgraph.conf", "mrgraph.java", "mrgraph.jobs"],
    ext_modules=cythonize([kernels], build_dir=str(BUILD), include_path=[str(BUILD), str(ALGORITHMS)]),
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
