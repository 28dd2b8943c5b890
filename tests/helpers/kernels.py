"""Lists the kernels that builds use. `python tests/helpers/kernels.py` rewrites the list that sff ships."""

import json
import sys
import tempfile
from pathlib import Path

import trimesh

import sff
from sff.compiled import kernels, signatures

# The commonest work first.
TARGETS = (
    "machine = prusa_sl1s; layers = [0.1] mm",
    "machine = elegoo_mars_4; layers = [0.05] mm",
    "machine = prusa_mk3s; layers = [0.2] mm",
    "machine = sla_250",
)


def used_by_builds(folder):
    """In a process that has called no kernel yet."""
    used, load = [], kernels._Supplier.load_overload

    def noted(supplier, signature, context):
        used.append([supplier._owner.name, [signatures.spelled(each) for each in signature]])
        return load(supplier, signature, context)

    kernels._Supplier.load_overload = noted
    trimesh.creation.annulus(2, 4, 6).export(folder / "ring.stl")
    for target in TARGETS:
        part = 'shape = file("ring.stl") | move(box(14 mm, 9 mm, 2 mm), z * 2 mm); orientation = up(z)'
        (folder / "job.sff").write_text(f"sff 1\npart p {{ {part} }}\ntarget t {{ {target} }}")
        sff.build(folder / "job.sff", folder / "out", jobs=1, cache=False, warn=lambda _: None)
    return used


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        lines = ",\n".join(json.dumps(each) for each in used_by_builds(Path(name)))
    Path(sys.argv[1] if sys.argv[1:] else signatures.LISTING).write_text(f"[\n{lines}\n]\n")
