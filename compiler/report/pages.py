"""Renders single HTML files that need no network: a report, a diff and a part's faces. Every value is escaped."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined

from ..diagnostics import Code, Diagnostic, fail
from ..diff.document import sections, tally
from ..ir.job import spec_name
from ..plan import display
from ..plan.atomic_write import save, unwritable
from ..plan.schema import Document
from . import charts, trade_off_table
from .summary import PageSide, stated, summary_of
from .views import Views

_SIGNATURE = '<!doctype html>\n<meta name="generator" content="sff">'
# Each may use those before it.
_SCRIPTS = """vectors unpack meshes colours painter gestures view marks solid_view layer_pictures layer_view plate
    face_list widgets main"""


def report_page(title: str, plan: Document, scenes: Document, warnings: Sequence[Diagnostic]) -> str:
    side = PageSide("build", plan, scenes, warnings)
    return _render("report.html.j2", title=title, side=side, summary=summary_of(side, scenes))


def diff_page(difference: Document, sides: Sequence[PageSide], edits: Document) -> str:
    """`edits` has a scene for each edited part."""
    before, after = sides
    names = sorted({name for side in sides for name in side.batches})
    changed = [name for name in names if spec_name(name) not in difference["unchanged_targets"]]
    return _render(
        "diff.html.j2",
        title=f"{difference['before']} → {difference['after']}",
        difference=difference,
        sections=list(sections(difference)),
        tally=tally(difference),
        sides=sides,
        summary=summary_of(after, changed, before),
        edits=edits,
        targets=changed,
    )


def faces_page(title: str, inspection: Document, faces: Sequence[Document], mesh: Document) -> str:
    """`mesh` has each triangle's face as its group."""
    return _render("faces.html.j2", title=title, part=inspection, faces=faces, mesh=mesh)


def _template(name: str) -> str:
    return resources.files("sff.templates").joinpath(f"pages/{name}").read_text("utf-8")


def _render(template: str, **values: object) -> str:
    environment = Environment(
        loader=FunctionLoader(_template),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = '"use strict";\n' + "".join(_template(f"scripts/{name}.js") for name in _SCRIPTS.split())
    environment.globals.update(
        figures=display,
        charts=charts,
        trade_off_table=trade_off_table,
        stated=stated,
        views=Views(),
        signature=_SIGNATURE,
        style=_template("page.css") + _template("views.css"),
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
