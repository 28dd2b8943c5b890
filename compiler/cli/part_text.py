"""A part as text, rendered from its JSON."""

from ..plan.display import features, size, small_length, table
from ..plan.schema import Document

_CHANGES = {
    "moved_mm": ("moved", "at most {:g} mm"),
    "filled_mm2": ("filled", "{:g} mm2"),
    "dropped_mm2": ("dropped", "{:g} mm2"),
    "overlap_mm3": ("overlap", "{:g} mm3"),
}
_LISTED_IDS = 8


def inspection_text(part: Document) -> str:
    facts = _facts(part)
    facts += [["chord error", f"{part['chord_error_mm']:g} mm"]] if "chord_error_mm" in part else []
    facts += [["object", each] for each in part["objects"]]
    faces = [[_ids(face["ids"]), _kind(face), f"{face['area_mm2']:.2f}", face["selector"]] for face in features(part)]
    return _sections(
        facts,
        _shells(part),
        _headed(["tolerance", "limit mm", "datums", "faces", "name", ""], list(map(_tolerance, part["tolerances"]))),
        _headed(["dimension", "faces", ""], list(map(_dimension, part["sizes"]))),
        _headed(["id", "face", "area mm2", "selector"], faces),
    )


def repair_text(part: Document) -> str:
    written = f"wrote {part['written']['file']}: {part['written']['triangles']} triangles"
    return _sections(_facts(part), _shells(part), [[written + ", unchanged" * (not part["flaws"])]])


def _sections(*tables: list[list[str]]) -> str:
    return "\n\n".join("\n".join(table(each)) for each in tables if each)


def _headed(heading: list[str], rows: list[list[str]]) -> list[list[str]]:
    return [heading, *rows] if rows else []


def _facts(part: Document) -> list[list[str]]:
    volume = f"{part['volume_mm3']:.6g} mm3" if part["closed"] else "none: it is a sheet, which `thicken` makes a solid"
    facts = [["size", size(part["size_mm"])], ["volume", volume]]
    facts += [[key, str(part[key])] for key in ("triangles", "shells")]
    for each in part["flaws"]:
        remedy = f"; {each['remedy']}" * part["closed"]
        facts.append(["flaw", f"{_words(each['kind'])}: {each['count']}, near {each['near_mm']}{remedy}"])
    changes = part["changes"].items() if part["closed"] else ()
    return facts + [[_CHANGES[key][0], _CHANGES[key][1].format(value)] for key, value in changes]


def _shells(part: Document) -> list[list[str]]:
    rows = [
        [
            *(str(each["id"]), each["kind"], f"{each['volume_mm3']:.6g}", size(each["size_mm"])),
            ", ".join(f"{_words(flaw['kind'])}: {flaw['count']}" for flaw in each["flaws"]),
        ]
        for each in part["by_shell"]
    ]
    return _headed(["shell", "kind", "volume mm3", "size", "flaws"], rows if len(rows) > 1 else [])


def _tolerance(tolerance: Document) -> list[str]:
    limit = tolerance["limit_mm"]
    return [
        _words(tolerance["kind"]),
        "-" if limit is None else f"{limit:.6g}",
        " ".join(each["label"] for each in tolerance["datums"]),
        _ids(tolerance["faces"]),
        tolerance["name"],
        f"not planned: {tolerance['unused']}" if tolerance["unused"] else ", ".join(tolerance["modifiers"]),
    ]


def _dimension(dimension: Document) -> list[str]:
    zones = [own for own in dimension["planned_as"] if "low_mm" not in own]
    note = ", ".join(f"planned as {_words(own['kind'])} {small_length(own['limit_mm'])}" for own in zones)
    return [
        dimension["text"],
        _ids(dimension["faces"]),
        f"not planned: {dimension['unused']}" if dimension["unused"] else note,
    ]


def _ids(faces: list[int]) -> str:
    return " ".join(map(str, faces[:_LISTED_IDS])) + f" ... ({len(faces)})" * (len(faces) > _LISTED_IDS)


def _words(kind: str) -> str:
    return kind.replace("_", " ")


def _kind(face: Document) -> str:
    words = [str(face.get("surface", face["kind"]))]
    if "diameter_mm" in face:
        words.append(f"{face['diameter_mm']:.5g} mm")
    if "half_angle_deg" in face:
        words.append(f"{2 * face['half_angle_deg']:.4g} deg")
    return " ".join(words) + ", hollow" * bool(face.get("hollow"))
