"""Prints the optional instruction sets that NumPy uses here, as NPY_DISABLE_CPU_FEATURES takes them."""

import numpy as np

print(*np.show_config("dicts")["SIMD Extensions"].get("found", []))
