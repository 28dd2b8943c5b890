"""Specs that the checker may take and that nobody would write: odd shapes, and settings at their extremes."""

import random
import shutil
from pathlib import Path

import sff
from sff.diagnostics import Report
from sff.frontend.catalogue import Catalogue
from sff.frontend.settings import show_setting
from sff.ir.settings import Bounds

# By family: a machine, and what keeps its builds quick.
FAMILIES = {
    "laser": ("sla_250", {"layers": "[0.2, 0.4] mm", "hatch_spacing": "0.5 mm", "support_lift": "1 mm"}),
    "tilt": ("prusa_sl1s", {"layers": "[0.2] mm", "pixels": "[640, 405]", "support_lift": "1 mm"}),
    "lift": ("elegoo_mars_4", {"layers": "[0.1, 0.2] mm", "pixels": "[852, 432]", "support_lift": "1 mm"}),
    "resin jet": ("stratasys_j850", {"pel": "[0.2, 0.2] mm", "layer_range": "range(1 um, 1 mm)", "layers": "[0.2] mm"}),
    "binder jet": ("mit_alpha", {"pel": "[0.05, 0.2] mm"}),
    "extrusion": ("marlin_mixer", {"layers": "[0.2, 0.3] mm"}),
}
CUBE = "box(3 mm, 3 mm, 2 mm)"
HOOK = f"{CUBE} | move(box(9 mm, 2 mm, 1 mm), z * 2 mm)"
SHAPES = [
    *(
        CUBE,
        HOOK,
        HOOK,
        "sphere(3 mm)",
        "cone(0 mm, 4 mm, 2 mm)",
        "cone(3 mm, 1e-6 mm, 2 mm)",
        "cylinder(0.01 mm, 2 mm)",
    ),
    *(
        "box(1 um, 1 um, 2 mm)",
        "box(9 mm, 9 mm, 1 um)",
        "box(9 mm, 1e-6 mm, 3 mm)",
        "sphere(1e-6 mm)",
        "sphere(900 m)",
    ),
    *("box(0.21 mm, 0.21 mm, 0.21 mm)", "box(60 mm, 0.3 mm, 0.3 mm)", f"{CUBE} | move({CUBE}, [3, 3, 2] mm)"),
    *(f"{CUBE} | move({CUBE}, [3, 3, 0] mm)", f"{CUBE} | move({CUBE}, z * 5 mm)", f"{CUBE} - move({CUBE}, z * 1 um)"),
    f"box(6 mm, 6 mm, 4 mm) - move({CUBE}, z * 1 mm)",
]
CHANGES = [
    *("scale(@, [1, 1e-4, 1])", "scale(@, 1e-6)", "scale(scale(@, 1e6), 1e-6)", "scale(@, [1e-6, 1, 1])"),
    *("move(@, [1e4, 0, -1e5] mm)", "move(@, x * 9e8 mm)", "move(@, x * 1e6 mm)", "mirror(@, [1, 1e-9, 0])"),
    *("rotate(@, [1, 2, 3], 1 rad)", "rotate(@, x, 1e-7 deg)", "rotate(@, y, 1e7 rad)", "(@) & (@)", "(@) - (@)"),
    *("thicken(@, 0.3 mm)", "thicken(@, 0.1 um)", "thicken(@, 1 m)", "simplify(@, 1 m)", "simplify(@, 1e-6 mm)"),
    *("cut(@, z, 1 mm)", "cut(@, [1, 1, 1e-300], 0 mm)", "cut(@, x, 1 um)", "shells(@, [0])", "shells(@, [1e30])"),
]
ASKS = [
    *("copies = 5", "hollow = 0.5 mm", "hollow = 0.2 mm", "hollow = 1e-6 mm", "hollow = 1e6 mm", "place = [1e9, 0] mm"),
    *("place = [20, 20] mm", "keep_clear all", "keep_clear facing(-z)", "finish all <= 1e-6 mm", "repair = strict"),
    *("cusp all <= 1e6 mm required", "cusp all <= 1 um weight 1e-300", "tolerance profile all <= 1e-6 mm required"),
    *(
        "finish nearest([1e9, 0, 0] mm) <= 3 um",
        "finish id(1e30) <= 1 um",
        "finish facing(z, within: 1e-300 deg) <= 9 um",
    ),
    *("tolerance position all to all <= 0.1 mm", "tolerance flatness planar() <= 1e6 mm weight 1e12"),
    *(
        "finish rest <= 2 um",
        "tolerance parallelism id(0) to id(0) <= 5 um",
        "finish cylindrical(diameter: 1e-6 mm) <= 1 mm",
    ),
]
POSES = ["up(z)"] * 6 + ["up([1e-300, 1, 1e300])", "up([1, 2, 3])", "auto", "best(fewest_supports)", "among([x, -z])"]
GOALS = ["", "", "goals { time = 1 }", "goals { accuracy = 1e-300 }", "goals { finish = 1e12; support = 1e12 }"]
FIELDS = [
    *("0", "1", "1e-300", "clamp(depth() / 1e-300 mm, 0, 1)", "where(along(x) < 0 mm, 1, 0)", "inside(sphere(1 um))"),
    *(
        "ramp(radius(), [[-1e300 mm, 0], [1e300 mm, 1]])",
        "ramp(along(z), [[0 mm, 0], [1e-300 mm, 1]])",
        "depth() / depth()",
    ),
    *("clamp(radius(through: [1e9, 0, 0] mm) / 1 mm, 0, 1)", "(along(x) / 9 mm)^1e300"),
]


def _profiles(family):
    catalogue = Catalogue(None, Report())
    machine = catalogue.machine(FAMILIES[family][0], None)
    return {"machine": machine, "material": catalogue.material(machine.material, None)}


def _ends(setting, value):
    """Values as a spec would write them."""
    if setting.kind == "flag" or setting.choices:
        return setting.choices or ("true", "false")
    if setting.kind in ("word", "path") or setting.items == 0:
        return ()
    if setting.kind == "text":
        return '""', f'"{"é{{ %s " * 99}"'
    if setting.kind == "count":
        ends = [int(not setting.zero), int(setting.most)]
    else:
        ends = [setting.most, *([0.0, 1e-300] if setting.zero else [setting.least]), *[-setting.most] * setting.signed]
        ends = [float(each) for each in ends]
    if setting.kind in ("parameter", "range"):
        ends = [*(Bounds(each, each) for each in ends if setting.kind != "range"), Bounds(min(ends), max(ends))]
    if setting.items:
        ends = [(end, *value[1:]) for end in ends] + [(*value[:-1], end) for end in ends]
    return [show_setting(setting, each) for each in ends]


def extremes(family):
    """Each end of each setting, as (`machine` or `material`, key, value)."""
    return [
        (kind, key, end)
        for kind, profile in _profiles(family).items()
        for key, setting in profile.settings().items()
        for end in _ends(setting, getattr(profile, key))
    ]


def spec_with(family, changes, part=f"shape = {HOOK}; orientation = up(z)", target=""):
    blocks = {"machine": dict(FAMILIES[family][1]), "material": {}}
    for kind, key, value in changes:
        blocks[kind][key] = value
    own = "\n".join(
        f"{kind} my_{kind} extends {profile.name} {{ {'; '.join(map(' = '.join, blocks[kind].items()))} }}"
        for kind, profile in _profiles(family).items()
    )
    material = "" if "composition" in part else "material = my_material"
    return f"sff 1\n{own}\npart p {{ {part} }}\ntarget t {{ machine = my_machine\n{material}\n{target} }}\n"


def odd_spec(family, seed):
    chance = random.Random(f"{family} {seed}")
    shape, target = chance.choice(SHAPES), [chance.choice(GOALS)]
    for change in chance.sample(CHANGES, chance.choice([0, 0, 1, 1, 2])):
        shape = change.replace("@", shape)
    part = [
        f"shape = {shape}",
        f"orientation = {chance.choice(POSES)}",
        *chance.sample(ASKS, chance.choice([0, 0, 1, 2])),
    ]
    if "jet" not in family and chance.random() < 0.3:
        target.append("supports = none")
    if family in ("resin jet", "binder jet", "extrusion") and chance.random() < 0.4:
        pair = {"resin jet": "vero_cyan vero_clear", "binder jet": "cyan_binder clear_binder"}.get(family, "pla pla")
        part.append(f"composition {{ a = {chance.choice(FIELDS)}; b = rest }}")
        target.append("materials {{ a = {}; b = {} }}".format(*pair.split()))
    changes = chance.sample(extremes(family), chance.choice([0, 0, 1, 2, 3]))
    return spec_with(family, changes, "\n".join(part), "\n".join(target))


def build_and_verify(text):
    """What sff builds, it can read back."""
    shutil.rmtree("out", ignore_errors=True)
    Path("odd.sff").write_text(text, "utf-8")
    sff.build("odd.sff", "out", cache=False, jobs=1, warn=lambda _: None)
    found = sff.verify("out", strict=False, jobs=1, warn=lambda _: None)
    # A part as small as a voxel is rightly found to differ from its plan.
    faults = [each["message"] for each in found["diagnostics"] if each["code"][0] == "E"]
    assert not [each for each in faults if "was requested" not in each], faults
