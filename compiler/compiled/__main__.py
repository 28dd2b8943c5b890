"""`python -m sff.compiled` compiles the kernels now, as when an image is built."""

import gc
import sys

from ..diagnostics import SffError
from .kernels import Variant, abandon_store, expected_work, uses_store
from .signatures import listed


def main() -> None:
    gc.set_threshold(100_000, 20, 100)  # the compiler makes millions of objects that live to the end
    expected_work.update(sys.argv[2:])
    is_helper = "--helper" in sys.argv
    if uses_store():
        try:
            from .compiling import compile_listed

            compile_listed(helped=not is_helper)
        except Exception as error:
            abandon_store(error)
    if not (uses_store() or is_helper):
        for kernel, signature in listed(expected_work):
            Variant(kernel, signature).function()


try:
    main()
except SffError as error:
    sys.exit(str(error))
