"""Revisions of a mesh with known answers: moved, exported again, or edited. None of sff's code makes them."""

import struct
import zipfile

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy.spatial.transform import Rotation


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
