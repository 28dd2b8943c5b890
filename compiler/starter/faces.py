"""Names the main faces of a lone part, from what `sff inspect` tells of it."""

from collections import defaultdict
from collections.abc import Iterator

from ..plan.schema import Document
from .file_names import unused

_SIDES = {
    "base": (0, 0, -1),
    "top": (0, 0, 1),
    "front": (0, -1, 0),
    "back": (0, 1, 0),
    "left": (-1, 0, 0),
    "right": (1, 0, 0),
}
_ROUND_NAMES = {
    ("cylindrical", True): "bore",
    ("cylindrical", False): "round",
    ("spherical", True): "socket",
    ("spherical", False): "ball",
}
_MOST_PLANES = _MOST_ROUNDS = 3
# The least share of the surface that a main face has. A bore matters though it is small.
_LEAST_PLANE, _LEAST_ROUND = 0.02, 0.004


def main_faces(part: Document) -> dict[str, str]:
    """Selectors by name: the largest flat faces, and the round ones by diameter."""
    total = sum(face["area_mm2"] for face in part["faces"])
    faces = sorted(part["faces"], key=lambda face: (-face["area_mm2"], face["id"]))
    named: dict[str, str] = {}
    for name, selector in (*_planes(faces, _LEAST_PLANE * total), *_rounds(faces, _LEAST_ROUND * total)):
        named[unused(name, named)] = selector
    return named


def _planes(faces: list[Document], least: float) -> list[tuple[str, str]]:
    sides: dict[str, str] = {}
    for face in faces:
        # A face's number may change with the next export.
        if face["kind"] == "planar" and face["area_mm2"] >= least and not face["selector"].startswith("id("):
            facing = (name for name, way in _SIDES.items() if sum(a * b for a, b in zip(way, face["normal"])) > 0.9999)
            sides.setdefault(next(facing, "flat"), face["selector"])
    return sorted(list(sides.items())[:_MOST_PLANES], key=lambda each: [*_SIDES, "flat"].index(each[0]))


def _rounds(faces: list[Document], least: float) -> Iterator[tuple[str, str]]:
    groups: defaultdict[tuple[str, float], list[Document]] = defaultdict(list)
    for face in faces:
        if "diameter_mm" in face and face["diameter_mm"] >= 0.01:
            groups[face["kind"], round(face["diameter_mm"], 2)].append(face)
    areas = {key: sum(face["area_mm2"] for face in group) for key, group in groups.items()}
    largest = sorted((key for key in groups if areas[key] >= least), key=lambda key: -areas[key])
    for kind, diameter in largest[:_MOST_ROUNDS]:
        yield _ROUND_NAMES[kind, groups[kind, diameter][0]["hollow"]], f"{kind}(diameter: {diameter:g} mm)"


def face_paragraphs(part: Document, faces: dict[str, str]) -> list[list[str]]:
    """The `face` statements, and requirements on them as comments."""
    flat = next((face for face in faces if face in (*_SIDES, "flat")), None)
    smooth = next((face for face in faces if face not in (*_SIDES, "flat")), None)
    advice = ["# Say what the part needs, for example:", f"# finish {smooth or 'all'} <= {6.3 if smooth else 12.5} um"]
    advice += [f"# tolerance flatness {flat} <= 0.1 mm required"] if flat else []
    carried = len(part["tolerances"]) + len(part["sizes"])
    advice += [f"# tolerances = embedded  # the file carries {carried}"] if carried else []
    return [[f"face {face} = {text}" for face, text in faces.items()], advice]
