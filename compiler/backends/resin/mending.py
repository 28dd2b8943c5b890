"""Finishing steps that run the file's own checks on each part before anything is written, and mend what they find."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...checks.findings import overload_text
from ...checks.layer_checks import LEAST_SEALED, Checks, Limits
from ...checks.loads import MOST_STRESS, MOST_SWAY, Loads
from ...diagnostics import Code, Diagnostic, SffError
from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import CUT_NUDGE, TIE
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.section import Sections, encloses
from ...passes.built import BuiltPart, BuiltPlates, Overload
from ...passes.faces.selector_text import number_text
from ...passes.supports.free_space import FreeSpace
from ...passes.supports.layer_view import LayerView, views_of
from ...passes.supports.meshing import build_supports
from ...passes.supports.plugs import plug
from ...passes.supports.stays import stays_up_to

_PITCH, _LAYER = 0.1, 0.2  # mm, at which loads are forecast: a tip is still some pixels wide and some layers long
_AIM = 0.8  # of a limit, since the real layers give a somewhat different figure
_ROUNDS = 4
_WORTH = 0.9  # a remedy must bring the excess under this share of what it was
_THICKER = 1.3  # for each round
_STAY_SPACING, _ANCHOR_SPACING, _CLOSER = 20.0, 6.0, 0.65  # mm in the first round, and a factor for each later one
_ON_PART = 2.0  # mm: a piece whose middle is nearer than this to the part is held by stays
_LAYERS_AT_ONCE = 32
_NOTABLE_PLUG = 50.0  # mm3


def reinforce(built: BuiltPlates) -> BuiltPlates:
    """Strengthens the supports of each part until they bear its loads, or until nothing more helps."""
    return built.with_each(_reinforced)


def _reinforced(part: BuiltPart) -> BuiltPart:
    if not (part.space and part.supports):
        return part
    loads, tops = _forecast(part)
    best, least = part, loads
    for attempt in range(_ROUNDS):
        if round(loads.excess, 2) <= _AIM:
            break
        assert part.space
        space = _stronger(part.space, loads, tops, attempt)
        try:
            part = replace(part, space=space, supports=build_supports(space))
        except SffError as error:
            if any(diagnostic.code != Code.CANNOT_SUPPORT for diagnostic in error.diagnostics):
                raise
            break  # thicker supports have no room, and what overload is left is reported
        loads = _forecast(part)[0]
        if round(loads.excess / least.excess, 2) < _WORTH:
            best, least = part, loads
    peaks = ("stress", least.stress, MOST_STRESS), ("sway", least.sway, MOST_SWAY)
    overloads = [
        Overload(
            kind, float(f"{peak.value:.2g}"), most, np.array([peak.x, peak.y, tops[peak.layer]]), *overload_text(kind)
        )
        for kind, peak, most in peaks
        if round(peak.value / most, 2) > 1
    ]
    return replace(best, overloads=tuple(overloads))


def _forecast(part: BuiltPart) -> tuple[Loads, Floats]:
    """The loads on coarse layers, and the tops of those, in the pose's frame."""
    assert part.space
    grid, lift = Grid.boundless(_PITCH), part.space.lift
    count = max(int((part.pose.height + lift) / _LAYER + 0.5), 1)
    thicknesses = np.full(count, _LAYER)
    tops = np.cumsum(thicknesses)
    sections, checks = (
        Sections(part.posed, tops - _LAYER / 2 - CUT_NUDGE - lift),
        Checks(grid, tops, thicknesses, Limits()),
    )
    for layers in _ranges(count):
        for summary in checks.survey(layers, [grid.runs(segments) for segments in sections.cut(layers)]):
            checks.add(summary)
    return checks.loads, tops - lift


def _ranges(count: int) -> Iterator[range]:
    return (range(start, min(start + _LAYERS_AT_ONCE, count)) for start in range(0, count, _LAYERS_AT_ONCE))


def _stronger(space: FreeSpace, loads: Loads, tops: Floats, attempt: int) -> FreeSpace:
    """Thicker tips and more anchors against stress. Against sway, props and stays, and then thicker pillars."""
    thicker = replace(space, pillar_scale=space.pillar_scale * _THICKER)
    if round(loads.stress.value / MOST_STRESS, 2) >= round(loads.sway.value / MOST_SWAY, 2):
        height = max(float(tops[loads.stress.layer]), _LAYER)
        anchors = stays_up_to(space, height, _ANCHOR_SPACING * _CLOSER**attempt) if attempt else space.stays
        return replace(thicker, tip_scale=space.tip_scale * _THICKER, stays=anchors)
    point = np.array([loads.sway.x, loads.sway.y, tops[loads.sway.layer] - _LAYER / 2])
    near = space.obstacle.within(point[None], _ON_PART)[0] or encloses(space.pose.mesh, space.pose.to_part(point))
    if not near and encloses(space.pose.bound.solid.mesh, space.pose.to_part(point)):
        return thicker  # props cannot reach into a cavity
    stays = stays_up_to(space, space.pose.height, _STAY_SPACING * _CLOSER ** (attempt // 2)) if near else space.stays
    return replace(thicker if space.is_propped else space, is_propped=True, stays=stays)


def fill_pockets(built: BuiltPlates) -> BuiltPlates:
    """Fills each pocket that hollowing leaves sealed, on the machine's own pixels and at the nested places."""

    def filled(part: BuiltPart) -> BuiltPart:
        if not (part.hollow and part.hollow.mesh) or part.largest_pocket < LEAST_SEALED - TIE:
            return part
        spots = [spot for plate in built.plates for spot in plate if spot.pose is part.pose]
        space = part.space or FreeSpace(part.pose, built.candidate.layout.lift, float(built.thicknesses.max()))
        for view in views_of(space, spots, built.thicknesses):
            part = _plugged(part, view, built.thicknesses[: view.count])
        return part

    return built.with_each(filled)


def _plugged(part: BuiltPart, view: LayerView, thicknesses: Floats) -> BuiltPart:
    pose, faces, sections = part.pose, np.r_[0, np.cumsum(thicknesses)], view.sections(part.posed)
    checks = Checks(view.grid, faces[1:], thicknesses, Limits())
    for layers in _ranges(view.count):
        for summary in checks.survey(layers, view.images(sections, layers)):
            checks.add(summary)
    for pocket in (found for found in checks.findings if found.kind == "sealed"):
        place, layers = np.array([pocket.x, pocket.y]), range(pocket.layer, pocket.last_layer + 1)
        point = pose.to_part(view.to_pose(np.r_[place, view.heights[pocket.layer]]))
        if not encloses(pose.bound.solid.mesh, point):
            continue  # the designer's own
        mesh = plug(view.grid, view.images(sections, layers), faces[layers.start : layers.stop + 1], place)
        assert part.hollow
        notes = (_left_solid(part, pocket.size, point),) * (pocket.size > _NOTABLE_PLUG)
        hollow = replace(part.hollow, warnings=part.hollow.warnings + notes)
        part = replace(part, hollow=hollow, plugs=(*part.plugs, Mesh(view.to_pose(mesh.vertices), mesh.triangles)))
    return part


def _left_solid(part: BuiltPart, volume: float, point: Floats) -> Diagnostic:
    bound = part.pose.bound
    return Diagnostic(
        Code.LEFT_SOLID,
        f"{volume / 1000:.2f} ml of `{bound.part.name}` stays solid on target `{bound.target.name}`,"
        " since its layers would seal it in",
        bound.part.span,
        f"the pocket is at [{', '.join(number_text(value, 1) for value in point)}] mm in the part",
        "raise `drain_diameter`, or change the wall's thickness",
    )
