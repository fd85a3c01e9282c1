"""Builds the compiled kernels. Everything else is in pyproject.toml."""

from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = Extension(
    "mrgraph.kernels._native",
    ["lib/mrgraph/kernels/_native.pyx"],
    depends=glob("lib/mrgraph/kernels/*.h"),
    include_dirs=["lib/mrgraph/kernels"],
    language="c++",
    # The stable ABI, so that the library which a job ships loads in any Python from 3.11 on.
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    # No fused multiply-add, so that every CPU rounds alike. No debug symbols: the library is shipped with each job.
    # Apple's clang would take the code for C++98.
    extra_compile_args=["-std=gnu++17", "-O3", "-ffp-contract=off", "-g0"],
    extra_link_args=["-Wl,-x"],
)
setup(ext_modules=cythonize([kernels], build_dir="build/cython"), options={"bdist_wheel": {"py_limited_api": "cp311"}})
