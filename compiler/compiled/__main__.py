"""`python -m sff.compiled` compiles the kernels now, as when an image is built."""

import gc
import sys

from .compiling import compile_listed
from .kernels import expected_work

gc.set_threshold(100_000, 20, 100)  # the compiler makes millions of objects that live to the end
expected_work.update(sys.argv[2:])
compile_listed(helped="--helper" not in sys.argv)
