"""Parts and machines as text, rendered from their JSON."""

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


def machines_text(document: Document) -> str:
    if "settings" in document:
        return _profile(document)
    machines = [
        [
            *(
                name,
                each["process"],
                size(each["build_volume_mm"]) + " (illustrative)" * (each["size_basis"] == "illustrative"),
            ),
            *(", ".join(f"{layer:g}" for layer in each["layers_mm"]), each["format"], each["material"]),
        ]
        for name, each in document["machines"].items()
    ]
    materials = [[name, each["process"], each["title"]] for name, each in document["materials"].items()]
    heading = ["machine", "process", "build volume", "layers mm", "format", "default material"]
    return "\n".join([*table([heading, *machines]), "", *table([["material", "process", ""], *materials])])


def _profile(profile: Document) -> str:
    rows = (
        [key + " *" * each["per_target"], each["value"], each["basis"] or "", each["from"], each["meaning"]]
        for key, each in profile["settings"].items()
    )
    lines = [*table([["setting", "value", "basis", "from", "meaning"], *rows]), "", "* a target may set it too"]
    if "goals" in profile:
        lines.append("default goals: " + ", ".join(f"{goal} {weight:g}" for goal, weight in profile["goals"].items()))
        lines.append("responses: " + ", ".join(f"{name} ({basis})" for name, basis in profile["responses"].items()))
    return "\n".join(lines)
