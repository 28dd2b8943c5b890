"""A target's findings as documents list them."""

from collections.abc import Iterable, Iterator, Sequence

from ..diagnostics import Diagnostic, Finding
from ..ir.job import Part
from ..ir.walk import fields_of, leaves, nodes
from .schema import Document


def finding_documents(warnings: Iterable[Diagnostic], parts: Sequence[Part]) -> list[Document]:
    """A warning that carries no finding is listed under its code's name, for each part that it points into."""
    documents = []
    for warning in warnings:
        kind = warning.code.name.lower()
        findings = warning.findings or [Finding(kind, part.name) for part in parts_under(warning, parts)]
        forecast = {"forecast": True} if warning.forecast_for else {}
        documents += [finding.document(warning.code) | forecast for finding in findings or [Finding(kind)]]
    return documents


def parts_under(warning: Diagnostic, parts: Sequence[Part]) -> Iterator[Part]:
    """Those with a statement or a shape at the warning's place in the spec. Parts may share a shape."""
    for part in parts if warning.span else ():
        if any(leaf is not None and warning.span == leaf for leaf in leaves(list(map(fields_of, nodes([part]))))):
            yield part


def with_checks(plan: Document, diagnostics: Iterable[Diagnostic]) -> Document:
    """A plan whose targets also list what was found on their plates while the files were written."""
    found = [finding.document(each.code) for each in diagnostics for finding in each.findings if finding.plate]
    targets = {}
    for name, target in plan["targets"].items():
        planned, files = target.get("findings", []), {plate["file"] for plate in target["plates"]}
        checked = [finding for finding in found if finding["plate"] in files and finding not in planned]
        targets[name] = target | {"findings": [*planned, *checked]}
    return plan | {"targets": targets}
