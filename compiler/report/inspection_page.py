"""The first-article sheet as a page to print."""

from collections.abc import Sequence

from ..backends.measuring.inspection_record import PartRecord
from ..backends.templating.render import render
from ..plan.schema import Document
from ..version import VERSION
from .balloons import HEIGHT, RADIUS, WIDTH, Figure, Mark, figures_of

# A page that has this near its start was written by sff, and may be replaced.
SIGNATURE = '<meta name="generator" content="sff inspection">'


def inspection_page(articles: Sequence[tuple[Document, list[Document], PartRecord | None]]) -> str:
    """Each article is a heading, its characteristics, and the record that has a place for each."""
    parts = [
        heading | {"rows": list(map(_row, rows)), "figures": _figures(rows, record) if record else []}
        for heading, rows, record in articles
    ]
    frame = {"width": WIDTH, "height": HEIGHT, "radius": RADIUS}
    return "".join(render("inspection.html.j2", parts=parts, signature=SIGNATURE, version=VERSION, **frame))


def _figures(rows: list[Document], record: PartRecord) -> list[Figure]:
    marks = [Mark(row["number"], spots) for row, place in zip(rows, record.places) for spots in place.ends]
    return figures_of(record.mesh, record.feature_of, marks)


def _row(row: Document) -> Document:
    def figure(name: str) -> str:
        if (length := row.get(f"{name}_mm")) is None:
            return ""
        return f"{1000 * length:.4g}" if row["unit"] == "um" else f"{length:.4f}".removesuffix("0")

    low, high = (round(row.get(f"predicted_{end}_mm", 0), 3) for end in ("low", "high"))
    predicted = f"{low:.3f} to {high:.3f}" if "predicted_low_mm" in row else figure("predicted_high")
    return row | {name: figure(name) for name in ("nominal", "lower", "upper", "measured")} | {"predicted": predicted}
