"""For a job of several parts: its totals, and the parts that must be printed again."""

from collections.abc import Iterable, Iterator, Sequence

from ..plan.schema import Document
from .wording import count, figures_text

# The settings that change what a part is, and not only how the machine gets there.
_OF_THE_PART = {
    *(
        "layers",
        "outlines",
        "walls",
        "bead_width",
        "infill",
        "infill_pattern",
        "top_skin",
        "bottom_skin",
        "solid_below",
    ),
    *("xy_compensation", "hole_compensation", "first_layer_compensation", "shrinkage_xy", "shrinkage_z"),
    *("extrusion_factor", "filament_type", "colour"),
}
# The keys of a part that matter only if they give it another pose.
_OF_THE_POSE = {
    "requirements",
    "faces",
    "orientation",
    "keep_clear",
    "show",
    "geometry",
    "general_tolerance",
    "tolerances",
}
_OF_THE_BUILD = {"places", "repair", "unused_tolerances", "support_at", "no_support", "supports"}


def totals_of(before: Document, after: Document) -> list[Document]:
    """For each target of several parts that both plans have."""
    totals = []
    for name, target in after["targets"].items():
        if (earlier := before["targets"].get(name)) and max(len(target["parts"]), len(earlier["parts"])) > 1:
            old, new = _totals(earlier), _totals(target)
            totals.append({"target": name, "before": old, "after": new, "text": figures_text(old, new)})
    return totals


def _totals(target: Document) -> Document:
    counted = {"parts": len(target["parts"]), "plates": len(target["plates"])}
    counted["pieces"] = sum(len(plate["placements"]) for plate in target["plates"].values())
    given = target | target.get("totals", {})
    return {key: given[key] for key in ("time_s", "material_g", "cost") if given.get(key) is not None} | counted


def reprints_of(
    causes: Sequence[Document], effects: Sequence[Document], before: Document, after: Document
) -> list[Document]:
    """What someone who has printed `before` must print to have `after`. A part that only changes plates is not."""
    found = []
    for name, target in after["targets"].items():
        earlier = before["targets"].get(name, {"parts": {}})["parts"]
        own = [cause for cause in causes if name in cause["targets"]]
        posed = {effect["address"] for effect in effects if effect["kind"] == "pose"}
        spares = {
            _identity(before, part): one["copies"] for part, one in earlier.items() if part not in target["parts"]
        }
        for part, planned in target["parts"].items() if earlier else ():
            if part in earlier:
                is_turned = f"targets.{name}.parts.{part}.up" in posed
                reasons, have = (
                    list(_reasons(part, _for_material(own, target, part), is_turned=is_turned)),
                    earlier[part]["copies"],
                )
                reasons += ["a face is built to another size"] * (_moves(earlier[part]) != _moves(planned))
            else:  # it may only have another name
                have = spares.pop(_identity(after, part), 0)
                reasons = [] if have else ["it is new"]
            if (copies := planned["copies"] - (0 if reasons else have)) > 0:
                reason = "; ".join(dict.fromkeys(reasons)) or f"more are needed than the {have} before"
                found.append({"target": name, "part": part, "copies": copies, "reason": reason})
    return found


def reprint_line(reprint: Document) -> Document:
    text = f"{count(reprint['copies'], 'piece')}: {reprint['reason']}"
    return {"mark": "+", "subject": f"part {reprint['part']}", "text": text, "details": []}


def _moves(part: Document) -> list[float]:
    """How far its sizes are aimed from the drawn ones."""
    moves = (
        round(size["aimed_mm"] - size["drawn_mm"], 3) for size in part["requirements"].values() if "aimed_mm" in size
    )
    return sorted(filter(None, moves))


def _identity(plan: Document, part: str) -> str:
    inputs = plan.get("inputs", {}).get("parts", {}).get(part)
    return str(inputs | {"geometry": inputs["geometry"]["digest"], "places": None}) if inputs else part


def _for_material(causes: Sequence[Document], target: Document, part: str) -> Iterator[Document]:
    """Without the changes to materials that the part is not made of."""
    plates = (plate for plate in target["plates"].values() if any(copy["part"] == part for copy in plate["placements"]))
    material = next((plate.get("material") for plate in plates), None)
    for cause in causes:
        match cause["address"].split("."):
            case ["inputs", "targets", _, "batches", owner, *_] if owner != material:
                pass
            case ["inputs", "targets", _, "material", *_] | ["targets", _, "material"] if material in target.get(
                "batches", ()
            ):
                pass
            case _:
                yield cause


def _reasons(part: str, causes: Iterable[Document], *, is_turned: bool) -> Iterator[str]:
    for cause in causes:
        shape = cause.get("shape", {})
        is_same = shape.get("verdict") in ("same", "refaceted") and not shape["mirrored"]
        match cause["address"].split("."):
            case ["inputs", "parts", name, "geometry", *_] if name == part and not is_same:
                yield "its shape changed"
            case ["inputs", "parts", name, key, *rest] | ["targets", _, "parts", name, key, *rest] if name == part:
                key = rest[0] if key == "settings" and rest else key
                if key in _OF_THE_POSE and is_turned:
                    yield "it stands another way up"
                elif key not in (*_OF_THE_POSE, *_OF_THE_BUILD, "copies"):
                    yield f"another value of {key}"
            case ["targets", _, "material" | "materials", *_]:
                yield "the material changed"
            case ["inputs", "targets", _, "machine" | "material", key, *_] if key in _OF_THE_PART:
                yield f"another value of {key}"
            case ["inputs", "targets", _, "batches", _, key, *_] if key in _OF_THE_PART:
                yield f"another value of {key}"
