"""A part as text, rendered from its JSON."""

from ..plan.storage import Document
from .figures import size, table


def inspection_text(part: Document) -> str:
    volume = f"{part['volume_mm3']:.6g} mm3" if part["closed"] else "none: the mesh encloses no solid"
    facts = [["size", size(part["size_mm"])], ["volume", volume]]
    facts += [[key, str(part[key])] for key in ("triangles", "shells")]
    facts += [
        ["flaw", f"{each['kind'].replace('_', ' ')}: {each['count']}, near {each['near_mm']}"] for each in part["flaws"]
    ]
    faces = ([str(each["id"]), _kind(each), f"{each['area_mm2']:.2f}", each["selector"]] for each in part["faces"])
    return "\n".join([*table(facts), "", *table([["id", "face", "area mm2", "selector"], *faces])])


def _kind(face: Document) -> str:
    words = [face["kind"]]
    if "diameter_mm" in face:
        words.append(f"{face['diameter_mm']:.5g} mm")
    if "half_angle_deg" in face:
        words.append(f"{2 * face['half_angle_deg']:.4g} deg")
    return " ".join(words) + ", hollow" * bool(face.get("hollow"))
