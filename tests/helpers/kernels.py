"""Lists the kernels that builds use. `python -P tests/helpers/kernels.py` rewrites the list that sff ships."""

import json
import tempfile
from pathlib import Path

import trimesh

import sff
from sff.compiled import kernels, signatures

TEE = "shape = cylinder(8 mm, 6 mm) | move(box(14 mm, 9 mm, 2 mm), z * 2 mm); orientation = up(z)"
BLEND = "composition { a = ramp(depth(), [[0 mm, 90 %], [1 mm, 0 %]]); b = rest }"
SLAB = f"shape = box(3 mm, 3 mm, 1 mm) | sphere(2 mm); orientation = up(z); {BLEND}"
MASK = "machine = prusa_sl1s; layers = [0.1] mm"
SMALL = "machine small extends sls_generic { build_volume = [20, 20, 40] mm }"
# By kind of work, in the order that a build does it. The first two count only for what they add to `sl1s`.
SAMPLES = {
    "mesh": ('shape = file("ring.stl"); orientation = up(z)', MASK),
    "hollow": ("shape = box(12 mm, 12 mm, 12 mm); hollow = 2 mm; orientation = up(z)", MASK),
    "sl1s": (TEE, MASK),
    "goo": (TEE, "machine = elegoo_mars_4; layers = [0.05] mm"),
    "ctb": (TEE, "machine = elegoo_saturn; layers = [0.05] mm"),
    "anycubic": (TEE, "machine = anycubic_photon_mono_4k; layers = [0.05] mm"),
    "gcode": (TEE, "machine = prusa_mk3s"),
    "cli": (TEE, "machine = sla_250"),
    "sinter": (f"{TEE}; copies = 3", "machine = small; format = cli"),
    "png_stack": (SLAB, "machine = stratasys_j850; materials { a = vero_cyan; b = vero_yellow }"),
}
ALIKE = {"sl1s": "sl1 sl1s threemf", "cli": "cli cli_binary", "png_stack": "nozzles png_stack"}


def used_by(folder, part, target):
    """Each kernel's name and argument types, in the order of first use."""
    used, call = {}, kernels.Kernel.__call__

    def noted(kernel, *arguments):
        used[json.dumps([kernel.name, signatures.spelled(arguments)])] = None
        return call(kernel, *arguments)

    (folder / "job.sff").write_text(f"sff 1\n{SMALL}\npart p {{ {part} }}\ntarget t {{ {target} }}")
    kernels.Kernel.__call__ = noted
    try:
        sff.build(folder / "job.sff", folder / "out", jobs=1, cache=False, warn=lambda _: None)
    finally:
        kernels.Kernel.__call__ = call
    return used


def listing(folder):
    trimesh.creation.annulus(2, 4, 6).export(folder / "ring.stl")
    used, rows = {kind: used_by(folder, *sample) for kind, sample in SAMPLES.items()}, {}
    for kind, found in used.items():
        for each in found:
            rows.setdefault(each, [])
            if kind not in ("mesh", "hollow") or each not in used["sl1s"]:
                rows[each].append(ALIKE.get(kind, kind))
    lines = (json.dumps([json.loads(each)[0], " ".join(kinds), json.loads(each)[1]]) for each, kinds in rows.items())
    return "[\n" + ",\n".join(lines) + "\n]\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        signatures.LISTING.write_text(listing(Path(name)))
