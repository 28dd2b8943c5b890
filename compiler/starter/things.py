"""The separate things in a file: an assembly's products, a project's objects, or else the file as a whole."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..geometry.core.arrays import Floats
from ..geometry.core.mesh import Mesh
from ..geometry.files.model import FileBody, Model, SlicerObject
from ..geometry.read_part import instances_of

_SAME = 2e-3  # mm between the corners of two copies; a project keeps them in single precision


@dataclass(frozen=True, eq=False)
class Thing:
    """What becomes one part."""

    path: Path
    model: Model  # its own bodies, with a slicer's helpers
    units: str | None = None
    object: str | None = None  # these two choose it in the file
    instance: int | None = None
    title: str = ""  # as its file names it; empty if it is all of the file
    copies: int = 1
    plate: str = ""

    @property
    def placed(self) -> SlicerObject | None:
        return self.model.objects[self.model.bodies[0].group] if self.model.objects else None

    @property
    def built(self) -> Model:
        return replace(self.model, bodies=tuple(body for body in self.model.bodies if not body.role))

    @property
    def mesh(self) -> Mesh:
        return self.built.mesh


def things_in(whole: Thing, plates: Sequence[str] = ()) -> list[Thing]:
    """Instances that are alike and share a plate are copies. `plates` are by group, for a file that names none."""
    model, members, bearers = whole.model, defaultdict(list), defaultdict(list)
    for body in model.bodies:
        members[body.group].append(body)
        for name in set(body.names):
            bearers[name].append(body)
    if len(groups := instances_of(model.bodies)) == 1:
        return [whole]
    rivals = {name: instances_of(bodies) for name, bodies in bearers.items()}
    alike: defaultdict[object, list[tuple[Floats, int]]] = defaultdict(list)
    things: list[Thing] = []
    for number, group in enumerate(groups, 1):
        bodies, placed = members[group], model.objects[group] if model.objects else None
        title, plate = placed.name if placed else _title(bodies), bodies[0].plate or "".join(plates[group : group + 1])
        volumes = tuple((len(body.mesh.triangles), body.negative, body.role, body.settings) for body in bodies)
        kin = alike[title, plate, volumes, placed and (placed.settings, len(placed.drains), placed.extras)]
        corners = np.concatenate([*_points(bodies, placed)])
        twin = next((at for other, at in kin if _are_congruent(other, corners, upright=bool(placed))), None)
        if twin is not None:
            things[twin] = replace(things[twin], copies=things[twin].copies + 1)
            continue
        kin.append((corners, len(things)))
        thing = replace(whole, model=replace(model, bodies=tuple(bodies)), title=title, plate=plate, instance=number)
        if title and title.isprintable() and '"' not in title:
            # A hidden body of the same name is not among these, and `object` alone would take it too.
            is_sole = len(rivals[title]) == 1 and not any(f"`{title}`" in note for note in model.notes if not placed)
            thing = replace(thing, object=title, instance=None if is_sole else rivals[title].index(group) + 1)
        things.append(thing)
    return things


def _title(bodies: Sequence[FileBody]) -> str:
    """The innermost name that all of them have. A 3MF numbers the objects that have none."""
    shared = [name for name in bodies[0].names if all(name in body.names for body in bodies)]
    return next((name for name in reversed(shared) if not name.isdecimal()), "".join(shared[-1:]))


def _points(bodies: Sequence[FileBody], placed: SlicerObject | None) -> Iterator[Floats]:
    yield from (body.mesh.vertices[body.mesh.triangles].reshape(-1, 3) for body in bodies)
    if placed and placed.drains:
        yield np.array(placed.drains)[:, :3]


def _are_congruent(first: Floats, second: Floats, *, upright: bool) -> bool:
    """Whether a turn takes each point of one to that of the other (Kabsch). If `upright`, only a turn about z."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    axes = 2 if upright else 3
    left, _, right = np.linalg.svd(first[:, :axes].T @ second[:, :axes])
    left[:, -1] *= np.sign(np.linalg.det(left @ right))  # a mirror image is another part
    turn = np.eye(3)
    turn[:axes, :axes] = left @ right
    return bool(np.abs(first @ turn - second).max() <= _SAME)
