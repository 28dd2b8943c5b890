"""Renders single HTML files that need no network: a report, a diff and a part's faces. Every value is escaped."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from ..diagnostics import Code, fail
from ..diff.document import sections, tally
from ..ir.job import spec_name
from ..plan import display
from ..plan.atomic_write import save, unwritable
from ..plan.batches import split
from ..plan.schema import Document
from ..plan.totals import totals_of
from . import charts

_SIGNATURE = '<!doctype html>\n<meta name="generator" content="sff">'
_IN_PLACE = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


class _Views:
    """What the page's script draws. A mesh is kept once, however many plates show it."""

    def __init__(self) -> None:
        self._meshes: dict[tuple[str, str], int] = {}
        self.data: Document = {"meshes": [], "views": []}

    def add(self, bodies: list[tuple[Document, str, list[Any]]], **facts: Any) -> int:
        """Adds a view of bodies, each a mesh, a name and matrices. Returns the view's index."""
        shown = []
        for mesh, name, matrices in bodies:
            key = mesh["vertices"], mesh["triangles"]
            if self._meshes.setdefault(key, len(self._meshes)) == len(self.data["meshes"]):
                self.data["meshes"].append(key)
            own = {"groups": mesh["groups"], "labels": mesh["labels"]}
            shown.append({"mesh": self._meshes[key], "name": name, "matrices": matrices, **own})
        self.data["views"].append({"bodies": shown, **facts})
        return len(self.data["views"]) - 1

    def edits(self, part: str, scene: Document) -> int:
        return self.add([(mesh, part, [_IN_PLACE]) for mesh in scene.values()])

    def plate(self, plate: Document, scene: Document) -> int:
        matrices: dict[str, list[Any]] = {}
        for each in plate["placements"]:
            matrices.setdefault(each["part"], []).append(each["matrix"])
        bodies = [(scene["parts"][name], name, placed) for name, placed in matrices.items()]
        if supports := scene["supports"].get(plate["file"]):
            bodies.append((supports, plate["file"], [_IN_PLACE]))
        return self.add(bodies, volume=scene["volume_mm"], layers=plate["layers"])


def report_page(title: str, plan: Document, scenes: Document) -> str:
    return _render(
        "report.html.j2",
        title=title,
        plan=split(plan),
        scenes=scenes,
        targets=plan["targets"],
        totals=totals_of(list(plan["targets"].values())),
    )


def diff_page(
    difference: Document, before: tuple[Document, Document], after: tuple[Document, Document], edits: Document
) -> str:
    """Each side is a plan and its scenes. A plan.json has no scenes. `edits` has a scene for each edited part."""
    sides = {side: (split(plan), scenes) for side, (plan, scenes) in (("before", before), ("after", after))}
    names = sorted({name for plan, _ in sides.values() for name in plan["targets"]})
    return _render(
        "diff.html.j2",
        title=f"{difference['before']} → {difference['after']}",
        difference=difference,
        sections=list(sections(difference)),
        tally=tally(difference),
        sides=sides,
        edits=edits,
        targets=[name for name in names if spec_name(name) not in difference["unchanged_targets"]],
    )


def faces_page(title: str, inspection: Document, mesh: Document) -> str:
    """`mesh` has each triangle's face as its group."""
    return _render("faces.html.j2", title=title, part=inspection, mesh=mesh, in_place=_IN_PLACE)


def _template(name: str) -> str:
    return resources.files("sff.templates").joinpath(name).read_text("utf-8")


def _render(template: str, **values: object) -> str:
    environment = Environment(
        loader=FunctionLoader(_template),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = _template("page_view.js") + _template("page_controls.js")
    environment.globals.update(
        figures=display,
        traded_goals=charts.TRADED_GOALS,
        charts=charts,
        views=_Views(),
        signature=_SIGNATURE,
        style=_template("page.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A file's name may hold bytes that are not text.
    return environment.get_template(template).render(values).encode(errors="replace").decode() + "\n"


def write_page(path: Path, page: str) -> None:
    """Replaces only a page of sff's own, so that a slip in the arguments cannot cost a spec or a part."""
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                if file.read(len(_SIGNATURE)) != _SIGNATURE.encode():
                    message = f"`{path}` is in the way, and sff did not write it"
                    raise fail(Code.FOREIGN_FILE, message, help="move it, or name another file")
    except OSError as error:
        raise unwritable(path, error) from None
    save(path, page.encode())
