"""A git repository of specs and meshes."""

import os
import struct
import subprocess

import numpy as np
from manifold3d import Manifold

SHOP = "machine shop extends sla_250 { dip_time = 5 s }"
JOB = """import "../lib/shop.sff"
part p {
  shape = file("../parts/block.stl")
  orientation = up(z)
  face bore = cylindrical(axis: x)
  finish bore <= 15 um
  tolerance flatness planar(normal: -z, outermost: true) <= 0.5 mm
}
goals { finish = 9; time = 1 }
target t { machine = shop; layers = [2, 4, 8] mil }
"""


def block(bore=6.0, height=12.0):
    """The corners of a block with a level bore."""
    hole = Manifold.cylinder(30, bore / 2, bore / 2, 48, True).rotate((0, 90, 0)).translate((0, 0, 6))
    mesh = (Manifold.cube((16, 14, height)).translate((-8, -7, 0)) - hole).to_mesh()
    return np.array(mesh.vert_properties, np.float32)[mesh.tri_verts]


def binary_stl(corners, header=b""):
    rows = (struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in corners)
    return header.ljust(80) + struct.pack("<I", len(corners)) + b"".join(rows)


def reordered(corners, seed=1):
    """The same triangles in another order, each from another corner."""
    random = np.random.default_rng(seed)
    return np.array([np.roll(each, random.integers(3), axis=0) for each in random.permutation(corners)])


class Repository:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.git("init", "-q", "-b", "main")

    def git(self, *arguments):
        alone = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=os.environ | alone, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else f"sff 1\n{content}".encode())
        return path

    def edit(self, name, old, new):
        text = (self.folder / name).read_text("utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), "utf-8")

    def commit(self, tag):
        self.git("add", "-A")
        self.git("commit", "-qm", tag)
        self.git("tag", tag)

    def start(self):
        self.write("lib/shop.sff", SHOP)
        self.write("parts/block.stl", binary_stl(block()))
        self.write("jobs/job.sff", JOB)
        self.commit("start")
        return self
