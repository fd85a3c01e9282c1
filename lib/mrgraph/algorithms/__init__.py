"""What is computed. Each algorithm has a file or a folder here, with all of its mathematics and its kernels.

Nothing outside imports one. The rest of the package loads it by its name, and knows it only as a `model.Algorithm`.
"""

import pkgutil

COMPARED = "pagerank"  # `compare` runs this one, and so do a plain MRJob and a job file that is started by itself.
_SHARED = ("checks", "programs")  # These serve the algorithms, and are none.

# Each is a module here, a command and a public function.
NAMES = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name not in _SHARED)
