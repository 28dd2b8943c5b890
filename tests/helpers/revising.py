"""Revisions of a mesh with known answers: moved, exported again, or edited. Manifold makes them."""

import struct
import zipfile

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy.spatial.transform import Rotation

from sff.geometry import load_solid
from sff.geometry.core.solid import CYLINDER, PLANE
from sff.geometry.read_part import read_model


def solid_of(vertices, triangles):
    return Manifold(Mesh64(np.array(vertices, np.float64, order="C"), np.array(triangles, np.uint64, order="C")))


def arrays_of(solid):
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, int)


def moved(solid, seed):
    """Turned and shifted at random. Also gives the 3 x 4 matrix."""
    random = np.random.default_rng(seed)
    matrix = np.c_[Rotation.from_quat(random.normal(size=4)).as_matrix(), random.uniform(-80, 80, 3)]
    return solid.transform(matrix), matrix


def rod(centre, axis, diameter, length, sides=48):
    turn = Rotation.align_vectors([axis], [[0, 0, 1]])[0].as_matrix()
    return Manifold.cylinder(length, diameter / 2, diameter / 2, sides, True).transform(np.c_[turn, centre])


def export(solid, path):
    """With its triangles shuffled: a text STL written with %e, an OBJ of 8 decimals, a 3MF of 4, or a binary `.STL`."""
    vertices, triangles = arrays_of(solid)
    triangles = np.random.default_rng(0).permutation(triangles)
    if path.suffix == ".STL":
        rows = (struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in vertices[triangles])
        path.write_bytes(bytes(80) + struct.pack("<I", len(triangles)) + b"".join(rows))
    elif path.suffix == ".stl":
        facet = "facet normal 0 0 0\nouter loop\n" + "vertex %e %e %e\n" * 3 + "endloop\nendfacet\n"
        path.write_text(f"solid a\n{''.join(facet % tuple(corners.flat) for corners in vertices[triangles])}endsolid\n")
    elif path.suffix == ".obj":
        lines = [f"v {x:.8f} {y:.8f} {z:.8f}" for x, y, z in vertices] + [f"f {a} {b} {c}" for a, b, c in triangles + 1]
        path.write_text("\n".join(lines) + "\n")
    else:
        _write_3mf(vertices, triangles, path)
    return path


def _write_3mf(vertices, triangles, path):
    points = "".join(f'<vertex x="{x:.4f}" y="{y:.4f}" z="{z:.4f}"/>' for x, y, z in vertices)
    faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in triangles)
    with zipfile.ZipFile(path, "w") as package:
        package.writestr(
            "3D/3dmodel.model",
            '<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>'
            f'<object id="1" type="model"><mesh><vertices>{points}</vertices><triangles>{faces}</triangles></mesh>'
            '</object></resources><build><item objectid="1"/></build></model>',
        )
        package.writestr(
            "_rels/.rels",
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            '<Relationship Target="/3D/3dmodel.model" Id="a" '
            'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
        )


def read(path):
    """The solid of a part file, as sff repairs it."""
    model = load_solid.standardised(read_model(path, None, None, 0.005))
    return load_solid.with_faces(load_solid.mended_model(model).solid, model.surfaces)


def planted_edits(solid):
    """For one of sff's solids: by name, an edited solid and a pattern for the words that must name the edit.

    Places are found by booleans, so that each edit is clear of the part's other features.
    """
    whole, edits = solid_of(solid.mesh.vertices, solid.mesh.triangles), {}
    for centre, normal, along in _flat_spots(solid):
        if "hole added" not in edits and _share(whole, rod(centre - normal * 0.6, normal, 4, 1)) > 0.999:
            edits["hole added"] = whole - rod(centre - normal * 2, normal, 2.3, 4.2), r"hole of 2\.3 mm added"
        frame = np.c_[along, np.cross(normal, along), normal, centre]
        above, below = (
            Manifold.cube((9, 2.5, high), True).translate((0, 0, z)) for high, z in ((4, 2.01), (0.4, -0.21))
        )
        if _share(whole, above.transform(frame)) < 1e-6 and _share(whole, below.transform(frame)) > 0.999:
            rib = Manifold.cube((8, 1.5, 3.3), True).translate((0, 0, 1.35)).transform(frame)
            edits.setdefault("rib added", (whole + rib, r"rib of 8 x 3 x 1\.5 mm added"))
        if len(edits) == 2:
            break
    for centre, axis, diameter, length in _bores(solid):
        around = rod(centre, axis, diameter + 1.6, length - 0.02) - rod(centre, axis, diameter + 0.1, length + 1)
        if _share(whole, around) > 0.999:
            wide, side = diameter + 0.05, np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
            words = rf"widened from {round(diameter, 2):g} to {round(wide, 2):g} mm"
            edits["hole widened"] = whole - rod(centre, axis, wide, length + 0.002, 96), words
            filled = whole + rod(centre, axis, diameter + 0.1, length)
            other = rod(centre + 0.6 * side / np.linalg.norm(side), axis, diameter, length + 0.002)
            edits["hole moved"] = filled - other, rf"hole of {round(diameter, 2):g} mm moved 0\.6 mm"
            break
    return edits


def _share(whole, probe):
    return (whole ^ probe).volume() / probe.volume()


def _flat_spots(solid):
    mesh = solid.mesh
    flat = np.flatnonzero(solid.surfaces.kind[solid.face_of] == PLANE)
    for triangle in flat[np.argsort(-mesh.altitudes[flat], kind="stable")][:40]:
        normal = mesh.normals[triangle]
        along = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
        yield mesh.centroids[triangle], normal, along / np.linalg.norm(along)


def _bores(solid):
    surfaces, mesh = solid.surfaces, solid.mesh
    for face in np.flatnonzero((surfaces.kind == CYLINDER) & solid.is_hollow):
        origin, axis, radius = surfaces.origin[face], surfaces.direction[face], surfaces.radius[face]
        heights = (mesh.vertices[mesh.triangles[solid.triangles_of(face)]] - origin) @ axis
        if radius > 1 and solid.face_areas[face] > 0.9 * 2 * np.pi * radius * np.ptp(heights):
            yield origin + axis * (heights.min() + heights.max()) / 2, axis, 2 * radius, np.ptp(heights)
