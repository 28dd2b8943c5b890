import numpy as np
import pytest
import shapely

import sff
from helpers.project import job, thicknesses

RING = "cone(12 mm, 8 mm, 4 mm) - cylinder(4 mm, 4 mm)"


def read_strictly(path):
    lib3mf = pytest.importorskip("lib3mf")
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert reader.GetWarningCount() == 0
    items, found = model.GetBuildItems(), []
    while items.MoveNext():
        item = items.GetCurrent()
        shift = np.array(item.GetObjectTransform().Fields)[3]
        found.append((model.GetMeshObjectByID(item.GetObjectResourceID()), shift))
    return model, found


def area_of(layer):
    points = np.array([each.Coordinates[:] for each in layer.GetVertices()])
    rings = [shapely.LinearRing(points[layer.GetPolygonIndices(k)]) for k in range(layer.GetPolygonCount())]
    return sum(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings)


@pytest.mark.parametrize(("machine", "layers"), [("sla_250", "[0.1, 0.2]"), ("prusa_sl1s", "[0.1]")])
def test_lib3mf_reads_a_supported_plate_in_strict_mode(project, machine, layers):
    part = "orientation = up([1, 0, 2]); copies = 3; cusp all <= 0.15 mm required"
    other = "part cube { shape = box(3 mm, 3 mm, 1 mm); orientation = up(z) }"
    plan, file = project.build(job(RING, part, f"format = threemf; layers = {layers} mm", machine=machine, top=other))
    _model, items = read_strictly(file)
    assert file.name == "t.3mf" and sorted(mesh.GetName() for mesh, _ in items) == ["cube", "p", "p", "p"]
    volume = 0.0
    for mesh, shift in items:
        assert mesh.IsManifoldAndOriented()
        stack = mesh.GetSliceStack()
        slices = [stack.GetSlice(k) for k in range(stack.GetSliceCount())]
        assert [each.GetZTop() for each in slices] == pytest.approx(np.cumsum(thicknesses(plan)), abs=1e-5)
        volume += np.dot([area_of(each) for each in slices], thicknesses(plan))
        points = np.array([each.Coordinates[:] for each in mesh.GetVertices()]) + shift
        rim = [6, 0, 0, 1] if mesh.GetName() == "p" else [1.5, 1.5, 0, 1]
        rims = [(each["matrix"] @ np.array(rim))[:3] for each in plan["plates"][0]["placements"]]
        assert points[:, 2].min() == pytest.approx(0, abs=1e-5)
        assert min(np.linalg.norm(points - each, axis=1).min() for each in rims) < 1e-3
    assert volume == pytest.approx(plan["material_mm3"], rel=0.04)
    assert sff.verify(project.out)["files"][0]["volume_mm3"] == pytest.approx(volume, rel=2e-3)
