"""A target's findings as documents list them."""

from collections.abc import Iterable, Sequence

from ..diagnostics import Diagnostic, Finding, Span
from ..ir.job import Part
from ..ir.walk import fields_of, leaves, nodes
from .schema import Document


def finding_documents(warnings: Sequence[Diagnostic], parts: Sequence[Part]) -> list[Document]:
    """A warning that carries no finding is listed under its code's name, for each part that it points into."""
    documents, owners = [], _owners(parts) if warnings else {}
    for warning in warnings:
        names = owners.get(warning.span) or [None]
        findings = warning.findings or [Finding(warning.code.name.lower(), name) for name in names]
        forecast = {"forecast": True} if warning.forecast_for else {}
        documents += [finding.document(warning.code) | forecast for finding in findings]
    return documents


def warnings_about(parts: Sequence[Part], warnings: Sequence[Diagnostic]) -> list[Diagnostic]:
    owners = _owners(parts) if warnings else {}
    return [warning for warning in warnings if warning.span in owners]


def _owners(parts: Sequence[Part]) -> dict[Span | None, list[str | None]]:
    """The parts with a statement or a shape at each place in the spec. Parts may share a shape."""
    owners: dict[Span | None, list[str | None]] = {}
    for part in parts:
        for span in {leaf for leaf in leaves(list(map(fields_of, nodes([part])))) if isinstance(leaf, Span)}:
            owners.setdefault(span, []).append(part.name)
    return owners


def with_checks(plan: Document, diagnostics: Iterable[Diagnostic]) -> Document:
    """A plan whose targets also list what was found on their plates while the files were written."""
    found = [finding.document(each.code) for each in diagnostics for finding in each.findings if finding.plate]
    targets = {}
    for name, target in plan["targets"].items():
        planned, files = target.get("findings", []), {plate["file"] for plate in target["plates"]}
        checked = [finding for finding in found if finding["plate"] in files and finding not in planned]
        targets[name] = target | {"findings": [*planned, *checked]}
    return plan | {"targets": targets}
