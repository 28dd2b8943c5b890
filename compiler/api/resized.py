"""Lets a diff go on when a revision has changed a diameter that a selector of the spec names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..diagnostics import Code, Diagnostic, Report, SffError
from ..diff.compare import Change
from ..diff.wording import entry
from ..ir.job import Job, Part
from ..ir.shapes import Round
from ..ir.sizes.zones import Zone
from ..ir.walk import nodes, rewritten
from ..plan.schema import Document

if TYPE_CHECKING:
    from ..geometry.core.solid import Solid

T = TypeVar("T")

_MOST_CHANGE = 0.25  # of the diameter
_CLEAR_LEAD = 3  # any other new diameter is this many times further off, or the match is not plain
_LISTED_ROUNDING = 0.006  # mm; a plan lists the diameters of its faces to two decimals


class Resized(NamedTuple):
    part: str
    selector: Round
    diameter: float

    @property
    def text(self) -> str:
        return f"the face of {self.selector.diameter:g} mm is now {self.diameter:g} mm"

    @property
    def warning(self) -> Diagnostic:
        message = f"this matches no face of `{self.part}`, since {self.text}"
        help = f"the diff takes that face; to plan or build, write `diameter: {self.diameter:g} mm`"
        return Diagnostic(Code.RESIZED_FACE, message, self.selector.span, help=help)


def following(plan: Callable[[Job], T], job: Job, earlier: Document, *, cache: bool) -> tuple[T, list[Resized]]:
    """Plans the job, or failing that the job with its selectors moved to the sizes that plainly replace theirs."""
    try:
        return plan(job), []
    except SffError as error:
        if all(diagnostic.code != Code.NO_FACE for diagnostic in error.diagnostics):
            raise
        if not (found := _resized(job, earlier.get("inputs", {}).get("parts", {}), cache)):
            raise
    parts = {part.name: _followed(part, [own for own in found if own.part == part.name]) for part in job.parts}
    targets = (replace(target, parts=tuple(parts[part.name] for part in target.parts)) for target in job.targets)
    return plan(replace(job, parts=tuple(parts.values()), targets=tuple(targets))), found


def with_regressions(difference: Document, found: Sequence[Resized], plan: Document) -> Document:
    """Each is a regression, since the revision cannot be built as it stands."""
    effects: list[Document] = []
    for name, target in plan["targets"].items():
        for own in (own for own in found if own.part in target["parts"]):
            change = Change(
                ("targets", name, "parts", own.part, "selectors", str(len(effects))),
                own.selector.diameter,
                own.diameter,
            )
            subject, text = f"part {own.part}: `{own.selector.span.text}`", f"matches no face, since {own.text}"
            details = ["the revision does not build until the spec is changed; this diff takes that face"]
            effects.append({"target": name, "regression": True} | entry("selector", change, subject, text, details))
    regressions = difference["regressions"] + len(effects)
    return difference | {"regressions": regressions, "effects": [*effects, *difference["effects"]]}


def _resized(job: Job, earlier: Document, cache: bool) -> list[Resized]:
    from ..cache.solids import prepare_cached

    parts = {part.name: part for target in job.targets for part in target.parts if part.name in earlier}
    found = []
    for part in parts.values():
        # Without its sizes, which would fail in the same way.
        bare = replace(part, requirements=tuple(own for own in part.requirements if not own.zone))
        target = next(target for target in job.targets if any(own.name == part.name for own in target.parts))
        solid = prepare_cached(Job((bare,), (replace(target, parts=(bare,)),)), Report(), cache=cache).solids[part.name]
        for selector in (node for node in nodes(part) if isinstance(node, Round)):
            if diameter := _successor(solid, selector, earlier[part.name]):
                found.append(Resized(part.name, selector, diameter))
    return found


def _successor(solid: "Solid", selector: Round, earlier: Document) -> float | None:
    """The one new diameter near a size that the earlier part had, and that this one lacks."""
    from ..passes.faces.select import select_faces

    if not (named := selector.diameter) or select_faces(solid, selector).any():
        return None
    faces = " ".join(earlier["geometry"].get("largest_faces", ()))
    before = [float(size) for size in re.findall(rf"{selector.kind} ([\d.]+) mm", faces)]

    def was_there(diameter: float) -> bool:
        return any(abs(diameter - size) <= _LISTED_ROUNDING for size in before)

    if not was_there(named) and f"diameter: {named:.9g}" not in str(earlier["faces"]):
        return None
    radii = solid.surfaces.radius[select_faces(solid, replace(selector, diameter=None))]
    fresh = {diameter for radius in radii.tolist() if not was_there(diameter := round(2 * radius, 3))}
    nearest, *others = sorted(fresh, key=lambda diameter: (abs(diameter - named), diameter)) or [0.0]
    change, taken = abs(nearest - named), select_faces(solid, replace(selector, diameter=nearest))
    rivals = [size for size in others if abs(size - named) < _CLEAR_LEAD * change]
    is_plain = all((select_faces(solid, replace(selector, diameter=size)) & taken).any() for size in rivals)
    return nearest if is_plain and change <= _MOST_CHANGE * named else None


def _followed(part: Part, found: list[Resized]) -> Part:
    """A zone about one of the old diameters then lies about the drawn size."""
    diameters, old = {own.selector: own.diameter for own in found}, {own.selector.diameter for own in found}

    def follow(node: Any) -> Any:
        if isinstance(node, Round) and node in diameters:
            return replace(node, diameter=diameters[node])
        return replace(node, nominal=None) if isinstance(node, Zone) and node.nominal in old else node

    return rewritten(part, follow) if found else part
