"""Supports that bear their loads, judged on the decoded file and by manifold3d."""

from dataclasses import replace

import numpy as np
import pytest
from manifold3d import CrossSection

import sff
from helpers.project import job
from sff import pipeline
from sff.backends.resin import mending
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.geometry.core.mesh import Mesh
from sff.geometry.modelling.struts import rings_of, struts
from sff.geometry.polygons.polygons import Polygons
from sff.geometry.slicing.section import Sections
from sff.passes import finishing
from sff.passes.solids.prepare import prepare
from sff.passes.supports.free_space import FreeSpace
from sff.passes.supports.routing import posts_under

FLAT, THIN = "orientation = up(z)", "layers = [0.05] mm"
SMALL = {"machine": "m", "top": "machine m extends prusa_sl1s { build_volume = [60, 40, 80] mm; pixels = [600, 400] }"}
SHEET = "box(40 mm, 0.8 mm, 60 mm)"


def loads(project):
    return sff.verify(project.out, warn=project.warnings.append)["files"][0]["loads"]


def overloads(project):
    return [finding for warning in project.warnings if warning.code == "W0610" for finding in warning.findings]


def placed(project, shape, target):
    """The part and its supports, on the plate."""
    text = job(shape, FLAT, target, machine="prusa_sl1s")
    (build,) = pipeline.plan_job(load_job(project.write(text)), Report(), lambda *_: None)
    (placement,) = build.plan.plates[0].placements
    return build.bodies["p"].transformed(np.array(placement.rotation), np.array(placement.shift))


def pieces(project, shape, target, *heights):
    """For each height, the area of every piece, the largest first."""
    cuts = Sections(placed(project, shape, target), np.array(heights)).cut(range(len(heights)))
    regions = (CrossSection(Polygons.from_segments(cut).listed()) for cut in cuts)
    return [np.sort([piece.area() for piece in region.decompose()])[::-1] for region in regions]


def test_a_tall_sheet_gets_stays(project):
    project.build(job(SHEET, FLAT, "layers = [0.1] mm", **SMALL))
    assert loads(project)["sway"]["sway_mm"] < 0.5 and not overloads(project)


def test_without_them_the_plan_the_build_and_a_lone_file_all_warn(project, monkeypatch):
    monkeypatch.setattr(mending, "_ROUNDS", 0)
    plan, file = project.build(job(SHEET, FLAT, "layers = [0.1] mm", **SMALL))
    (forecast,) = [finding for finding in plan["findings"] if finding["kind"] == "sway" and finding.get("forecast")]
    (built,) = overloads(project)
    (lone,) = sff.verify(file.rename(project.folder / "lone.sl1s"), warn=lambda _: None)["files"][0]["findings"]
    assert lone["layer"] == built.layer == 650 and forecast["layer"] == pytest.approx(650, abs=2)
    assert lone["position_mm"] == pytest.approx([30, 20, 65], abs=0.1)
    assert forecast["sway_mm"] == pytest.approx(lone["sway_mm"], rel=0.25) and lone["sway_mm"] > 1


def test_a_pose_that_cannot_be_held_gives_way_to_one_that_can(project, monkeypatch):
    text = job(SHEET, "orientation = among([z, y])", "layers = [0.1] mm", machine="prusa_sl1s")
    monkeypatch.setattr(mending, "_ROUNDS", 0)

    def upright_first(planner, candidates, *rest):
        upright = [candidate for candidate in candidates if candidate.layout.poses[0].is_as_modelled]
        assert upright
        return finishing.first_buildable(planner, [*upright, *candidates], *rest)

    monkeypatch.setattr(pipeline, "first_buildable", upright_first)
    assert project.plan(text)["parts"]["p"]["height_mm"] == pytest.approx(0.8) and not overloads(project)


def test_a_steep_cone_on_its_point_gets_more_anchors(project, monkeypatch):
    text = job("cone(0.5 mm, 16 mm, 70 mm)", FLAT, "layers = [0.1] mm", **SMALL)
    project.build(text)
    assert loads(project)["stress"]["stress_mpa"] < 4 and not overloads(project)
    monkeypatch.setattr(mending, "_ROUNDS", 0)
    project.plan(text, cache=False)
    assert {finding.kind for finding in overloads(project)} == {"stress", "sway"}


@pytest.mark.parametrize(("load", "diameter"), [(20, 0.8), (100, 0.5)])
def test_the_lowest_point_of_a_heavy_part_gets_an_anchor(project, monkeypatch, load, diameter):
    monkeypatch.setattr(mending, "_ROUNDS", 0)
    vertices = placed(project, "cone(0 mm, 9 mm, 9 mm)", f"{THIN}; support_load = {load} mm2").vertices
    ring = vertices[np.abs(vertices[:, 2] - 5) < 1e-6]
    assert 2 * np.linalg.norm(ring - ring.mean(axis=0), axis=1).max() == pytest.approx(diameter)


def test_tips_grow_with_their_load_and_with_the_layers(project):
    def tip(target):
        return np.median(pieces(project, "box(20 mm, 20 mm, 2 mm)", target, 4.999)[0])

    light = tip(f"{THIN}; support_load = 100 mm2")
    assert light == pytest.approx(8**0.5 * 0.25**2, rel=0.02)
    assert tip(f"{THIN}; support_load = 18 mm2") > 1.4 * light
    assert tip("layers = [0.1] mm; support_load = 100 mm2") == pytest.approx(light * 1.1**2, rel=0.02)


@pytest.mark.parametrize("shape", ["box(24 mm, 20 mm, 2 mm)", "rotate(box(24 mm, 20 mm, 14 mm), x, 30 deg)"])
def test_every_layer_under_the_part_has_a_share_of_its_largest_section(project, shape):
    areas = [
        sum(found) for found in pieces(project, shape, THIN, *np.arange(0.99, 25, 0.25)[: 60 if "30" in shape else 22])
    ]
    assert min(areas[: np.argmax(areas)]) > 0.06 * max(areas)


def test_tall_supports_in_a_cavity_are_stout_enough_without_a_remedy(project, monkeypatch):
    monkeypatch.setattr(mending, "_ROUNDS", 0)
    project.build(job("cylinder(11 mm, 56 mm)", f"{FLAT}; hollow = 2 mm", "layers = [0.1] mm", **SMALL))
    assert loads(project)["sway"]["sway_mm"] < 0.5


def test_a_face_that_is_buried_in_the_part_gets_no_post(project):
    shape = "box(12 mm, 12 mm, 12 mm)"
    (planner,) = pipeline.planners(
        prepare(load_job(project.write(job(shape, FLAT, THIN, **SMALL))), Report()), Report(), lambda *_: None
    )
    (pose,) = planner.searches[0].extremes
    tips = pose.pillars
    # A fold in a scan looks down, though there is material under it.
    vars(pose)["pillars"] = tips._replace(
        tips=np.r_[[[6.0, 6, 11.9]], tips.tips], touched=np.r_[tips.touched[0], tips.touched], needed=tips.needed + 1
    )
    supports = finishing.build_supports(FreeSpace(pose, 5.0, 0.05))
    assert len(supports.tips) == len(tips.tips) and supports.mesh.bounds[1, 2] < 0.5


def test_the_raft_is_a_whole_pad_with_a_lip(project):
    (bottom,), (top,) = pieces(project, "box(20 mm, 20 mm, 2 mm)", THIN, 0.01, 0.7)
    assert (top**0.5 - bottom**0.5) / 2 == pytest.approx(0.8, abs=0.05) and bottom > 20 * 20


def test_the_lip_of_a_small_raft_leaves_most_of_it_on_the_plate(project):
    (bottom,), (top,) = pieces(project, "box(8 mm, 4 mm, 2 mm)", THIN, 0.01, 0.7)
    assert 0.84 < bottom / top < 0.9


def test_an_island_in_the_supports_themselves_is_held(project, monkeypatch):
    build_supports = finishing.build_supports

    def with_a_loose_rod(space):
        supports = build_supports(space)
        rod = struts(rings_of((np.array([[9.0, 9, 4]]), 0.4), (np.array([[9.0, 9, 6]]), 0.4)))
        return replace(supports, mesh=Mesh.joined([supports.mesh, rod]))

    monkeypatch.setattr(finishing, "build_supports", with_a_loose_rod)
    project.build(job("box(12 mm, 12 mm, 1 mm) | box(2 mm, 2 mm, 8 mm)", FLAT, "layers = [0.1] mm", **SMALL))
    assert sff.verify(project.out)["files"][0]["checks"]["island"] == 0


def test_no_foot_stands_where_a_ray_only_grazes_the_lower_edge_of_a_wall(project):
    shape = "box(14 mm, 14 mm, 3 mm) - box(1.5 mm, 1.5 mm, 1 mm)"
    prepared = pipeline.prepare_cached(load_job(project.write(job(shape, FLAT, THIN, **SMALL))), Report(), cache=False)
    (planner,) = pipeline.planners(prepared, Report(), lambda *_: None)
    (pose,) = pipeline.feasible_candidates(planner, planner.objective)[0].layout.poses
    tips = np.column_stack([np.linspace(6.5, 7.5, 400), np.full(400, 7), np.ones(400)])
    feet, found = posts_under(FreeSpace(pose, 5.0, 0.05), tips)
    assert found.all() and feet[:, 2] == pytest.approx(0.8 - 5)
