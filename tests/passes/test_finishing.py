"""Each finishing step, by its value before and after."""

from dataclasses import replace

import numpy as np
import pytest
from manifold3d import Manifold, Mesh64

from helpers.project import job
from sff import pipeline
from sff.cache.solids import prepare_cached
from sff.diagnostics import Code, Report, fail
from sff.frontend.check import load_job
from sff.geometry.core.mesh import Mesh
from sff.passes import finishing
from sff.passes.built import BuiltPlates

CUBE, FLAT, COARSE = "box(16 mm, 16 mm, 16 mm)", "orientation = up(z)", "layers = [0.1] mm"


def ranked(project, shape, part=FLAT, target=COARSE, machine="prusa_sl1s"):
    report = Report()
    prepared = prepare_cached(load_job(project.write(job(shape, part, target, machine=machine))), report, cache=False)
    (planner,) = pipeline.planners(prepared, report, lambda *_: None)
    return planner, planner.solve(planner.objective)


def start(*arguments, **options):
    planner, candidates = ranked(*arguments, **options)
    return BuiltPlates.of(planner, candidates[0])


def test_hollowing_leaves_a_wall_and_does_not_touch_its_input(project):
    before = start(project, CUBE, f"{FLAT}; hollow = 2 mm")
    (part,) = finishing.hollow_parts(before).parts
    assert before.parts[0].pose.mesh.volume == pytest.approx(16**3)
    drilled = len(part.hollow.holes) * np.pi * part.pose.bound.model.drain_diameter**2 / 4 * 2
    assert part.hollow.holes and part.pose.mesh.volume == pytest.approx(16**3 - 12**3 - drilled, rel=0.06)


def test_a_solid_part_passes_through_hollowing(project):
    before = start(project, CUBE)
    assert finishing.hollow_parts(before).parts == before.parts


def test_supports_reach_from_the_plate_to_the_underside(project):
    before = start(project, CUBE)
    (part,) = finishing.add_supports(before).parts
    assert before.parts[0].supports is None
    assert part.supports.mesh.bounds[0, 2] == pytest.approx(-before.candidate.layout.lift)
    assert len(part.supports.tips) > 4 and part.supports.tips[:, 2] == pytest.approx(0, abs=1e-6)


def test_a_process_with_its_own_supports_gets_no_tree(project):
    before = start(project, CUBE, target="", machine="prusa_mk3s")
    assert finishing.add_supports(before).parts == before.parts


def test_nesting_places_every_copy_apart(project):
    before = start(project, CUBE, f"{FLAT}; copies = 3", f"{COARSE}; supports = none; gap = 5 mm")
    (spots,) = finishing.nest(before).plates
    assert not before.plates and len(spots) == 3
    cubes = [Manifold.cube([16] * 3).rotate([0, 0, np.degrees(s.turn)]).translate([s.x, s.y, 0]) for s in spots]
    assert min(cubes[k].min_gap(cubes[k - 1], 50) for k in range(3)) >= 4.95


def test_tying_adds_a_post_under_a_piece_that_has_none(project):
    spike = "move(cone(0 mm, 3 mm, 3 mm), [6, 0, 4] mm)"
    shape = f"box(4 mm, 4 mm, 8 mm) | move(box(16 mm, 4 mm, 1.5 mm), z * 6.9 mm) | {spike}"
    built = finishing.nest(finishing.add_supports(start(project, shape)))
    (part,) = built.parts
    point = part.pose.to_pose(np.array([6.0, 0, 4]))
    slab = Manifold.cube([*part.pose.size[:2], 0.5]).translate([0, 0, -built.candidate.layout.lift]).to_mesh64()
    raft = Mesh(np.array(slab.vert_properties), np.array(slab.tri_verts, part.pose.mesh.triangles.dtype))
    stem = Manifold.cube([2, 2, 5.2]).translate([7, 1, -5]).to_mesh64()
    stem = Mesh(np.array(stem.vert_properties), np.array(stem.tri_verts, raft.triangles.dtype))
    bare = replace(built, parts=(replace(part, supports=replace(part.supports, mesh=Mesh.joined([raft, stem]))),))

    def under_spike(plates):
        mesh = plates.parts[0].supports.mesh
        probe = Manifold.sphere(0.5).translate(point)
        pieces = Manifold(Mesh64(np.array(mesh.vertices), np.array(mesh.triangles, np.uint64))).decompose()
        return sum((piece ^ probe).volume() for piece in pieces)

    assert under_spike(bare) == 0 < under_spike(finishing.tie_islands(bare))


def test_marks_that_the_search_did_not_foresee_worsen_the_finish(project):
    built = finishing.add_supports(start(project, CUBE, f"{FLAT}\nfinish planar(normal: +z) <= 50 um"))
    assert finishing.rescore_support_marks(built) is built
    (part,) = built.parts
    on_top = np.array([[x, y, 16.0] for x in np.arange(1, 16) for y in np.arange(1, 16)])
    marked = replace(built, parts=(replace(part, supports=replace(part.supports, landings=on_top)),))
    rise = finishing.rescore_support_marks(marked).candidate.values - built.candidate.values
    assert rise == pytest.approx([built.planner.target.machine.support_roughness])


def test_a_pose_that_a_step_refuses_is_passed_over(project):
    planner, candidates = ranked(project, "box(6 mm, 9 mm, 12 mm)", "orientation = among([z, x])")
    first = candidates[0].layout.poses

    def refuse_the_first(built):
        if built.candidate.layout.poses == first:
            raise fail(Code.CANNOT_SUPPORT, "no")
        return built

    built, others = finishing.first_buildable(planner, candidates, [refuse_the_first])
    (refused,) = [candidate for candidate in others if candidate.layout.poses == first]
    assert built.candidate.layout.poses != first and refused.cost > built.candidate.cost
    assert "unbuildable" in refused.penalties
