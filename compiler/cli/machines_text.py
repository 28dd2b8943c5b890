"""Machines and materials as text, rendered from their JSON."""

from ..plan.display import size, table
from ..plan.schema import Document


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
