"""Compositions in `inspect`, `plan` and `verify`."""

from ..plan.display import table
from ..plan.schema import Document


def composition_text(document: Document) -> str:
    lines = []
    if "composition" in document:
        lines.append(f"part {document['part']} at [{', '.join(f'{each:g}' for each in document['at_mm'])}] mm")
        lines += table([(name, f"{100 * each:.2f} %") for name, each in document["composition"].items()], "  ")
    if section := document.get("section"):
        lines.append(f"part {document['part']} at {section['axis']} = {section['at_mm']:g} mm")
        keys = ("least", "mean", "most")
        rows = [(name, *(f"{100 * e[key]:.1f} %" for key in keys)) for name, e in section["constituents"].items()]
        lines += [*table([("constituent", *keys), *rows], "  "), f"wrote {section['file']}"]
    if "constituents_mm3" in document:
        lines += [f"part {document['part']}", *constituent_lines(document, {}, "  ")]
    return "\n".join(lines)


def constituent_lines(part: Document, target: Document, indent: str) -> list[str]:
    """Of a part in a plan; none if it has no composition."""
    volumes, bound = part.get("constituents_mm3", {}), target.get("materials", {})
    rows = [
        (f"{name} ({bound[name]})" if name in bound else name, f"{each:.1f} mm3", f"{100 * each / total:.1f} %")
        for name, each in volumes.items()
        for total in [sum(volumes.values()) or 1]
    ]
    return table([("constituent", "volume", "share"), *rows], indent) if rows else []


def achieved_lines(file: Document) -> list[str]:
    """Of a verified file; none if it is in one material."""

    def amount(row: Document, which: str) -> str:
        return f"{row[f'{which}_mm3']:.1f} mm3, {100 * row[which]:.2f} %" if which in row else ""

    rows = [
        (name, ", ".join(row.get("constituents", [])), amount(row, "requested"), amount(row, "achieved"))
        for name, row in file.get("materials", {}).items()
    ]
    if len(rows) < 2:
        return []
    columns = zip(("material", "constituent", "requested", "achieved"), *rows)
    return ["", *table(zip(*(column for column in columns if any(column[1:]))), "  ")]  # a lone file has no request
