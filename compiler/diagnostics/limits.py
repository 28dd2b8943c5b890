"""How large a job and its files may be. Each limit counts work and never times it, so it is the same everywhere."""

from dataclasses import dataclass

from .codes import Code
from .diagnostic import fail
from .source import Span


@dataclass(frozen=True)
class Limit:
    what: str
    most: int
    help: str = ""

    def check(self, figure: float, whose: str, span: Span | None = None) -> None:
        if figure > self.most:
            label = f"it has {f'{figure:,.0f}' if figure < 1e15 else f'{figure:.3g}'}, and the limit is {self.most:,}"
            raise fail(Code.TOO_COMPLEX, f"{whose} has too many {self.what}", span, label=label, help=self.help)


_GROUPS = "join many pieces in groups and then the groups, or model the shape in CAD"
_SPLIT = "build fewer parts at once, or use thicker `layers`"

# From the spec alone.
DIRECTIONS = Limit("directions in `among`", 200, "use `orientation = auto`, which tries hundreds")
REQUIREMENTS = Limit("requirements and named faces", 1_000, "name the faces that share a limit together, with `|`")
FIELD_STEPS = Limit("steps in its fields", 1_000, "write a long chain of `where` as a `ramp`, or use `sampled`")
FIELD_PROBES = Limit("distances, shapes and files in its fields", 50, "join faces or shapes with `|` first")
REGIONS = Limit("regions", 50, "join those that have the same settings, with `|`")
THICKNESSES = Limit("layer thicknesses", 50, "list a few; the planner gains little from more")
RESPONSE_STEPS = Limit("steps in its responses", 5_000, "a name counts in full each time that it is used")
PIXELS = Limit("pixels in a layer", 250_000_000)

# Before a shape is made.
TRIANGLES = Limit("triangles", 50_000_000, _GROUPS)
ALL_TRIANGLES = Limit("triangles in all the steps of its shapes", 100_000_000, _GROUPS)
CROSSINGS = Limit("pairs of triangles that may cross", 100_000_000, "`simplify` its operands, or model it in CAD")

# Before a part is planned.
SELECTIONS = Limit("tests of a triangle by a selector", 2_000_000_000, "use fewer and shorter selectors")
JUDGED = Limit("triangles under its requirements", 50_000_000, "limit fewer faces, or `simplify` the shape")
LAYERS = Limit("layers", 100_000, "use thicker `layers`")
CANDIDATES = Limit("layers to choose among", 1_000_000, "use `layers` that are multiples of one step, such as 0.05 mm")
REFINED = Limit("triangles on its exact surfaces", 20_000_000, "give tolerances to the faces that need them")
PATCHES = Limit("patches of surface", 10_000_000, "raise `critical_distance`")
TIP_PLACES = Limit("places for support tips", 1_000_000, "raise `critical_distance` or `support_load`")

# Before a plan is carried out, over all targets.
PLATES = Limit("plates", 1_000, "plan a plate or a few, and print them several times")
ALL_LAYERS = Limit("layers on all plates", 2_000_000, _SPLIT)
PLACED = Limit("triangles on all plates", 5_000_000_000, "use fewer `copies`, or `simplify` the shape")
VOXELS = Limit("voxels", 2_000_000_000_000, _SPLIT)
METRES = Limit("metres of hatches or beads", 20_000_000, _SPLIT)

# Of other files that are read.
TOLERANCES = Limit("tolerances and dimensions", 5_000)
SHEET_ROWS = Limit("rows", 5_000, "keep a sheet for each machine and material")
PLAN_BYTES = Limit("bytes", 256 << 20)
PLACED_SLICES = Limit("slices, with each object's counted", 20_000_000)
SEGMENTS = Limit("segments in a layer", 20_000_000)
LAYER_BYTES = Limit("bytes in a layer", 64 << 20)
SHARED_BYTES = Limit("bytes that its layers share", 1 << 30)
ROW_CROSSINGS = Limit("crossings of a pixel row by the outlines of a layer", 50_000_000)
