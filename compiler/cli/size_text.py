"""A part's sizes and general tolerances as text, rendered from their JSON."""

from collections import Counter
from collections.abc import Sequence

from ..plan import display
from ..plan.schema import Document

TERMS = {
    "aim": "a face that is not built to the middle of its zone",
    "pixel": "the pixels on which its edges are drawn",
    "bead": "how far a bead's path may stray from the outline",
    "rounding": "the last digit of a coordinate",
    "shrinkage": "shrinkage beyond the material's figure, over the size",
    "offset": "faces that come out beside their place in the file",
    "compensation": "an `xy_compensation` that is not marked `measured`",
    "hole": "the undersize of a hole, against its `hole_compensation`",
}


def listed(requirements: Sequence[Document], verbose: bool) -> list[Document]:
    """General tolerances are many, so one gets a row only when it is surely missed."""
    return [own for own in requirements if verbose or not own.get("general") or own["verdict"] == "missed"]


def size_rows(requirements: Sequence[Document]) -> list[list[str]]:
    """With a heading, or none at all."""
    rows = [
        [
            display.requirement(size),
            display.zone(size),
            *(f"{size[key]:.3f}" for key in ("drawn_mm", "aimed_mm", "built_mm")),
        ]
        for size in requirements
        if "built_mm" in size
    ]
    return [["size", "zone", "drawn", "aimed", "built"], *rows] if rows else []


def general_lines(requirements: Sequence[Document], verbose: bool) -> list[str]:
    general = [own for own in requirements if own.get("general")]
    counts = Counter(display.verdict(own | {"faces": 1}).replace(", estimate", " and estimated") for own in general)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    return [f"    general tolerances: {tally}" + "; `--verbose` lists them" * (not verbose)] if general else []


def size_lines(size: Document) -> list[str]:
    if "built_mm" not in size:
        return []
    return [f"    {display.zone(size)}: {display.stages(size)}; the limit is half of the zone"]
