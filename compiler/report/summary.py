"""What a report or a diff page opens with: all that is wrong or in doubt, the worst first, and the plates."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from ..diagnostics import Code, Diagnostic
from ..diagnostics.explanations import explanations
from ..diff.findings import count_places, finding_sizes, finding_words
from ..diff.wording import count
from ..ir.job import spec_name
from ..plan import display
from ..plan.batches import split
from ..plan.schema import Document
from ..plan.totals import totals_of
from .places import Places, current


@dataclass(frozen=True)
class PageSide:
    """A build, or one side of a diff. A plan.json has no scenes, and may lack what a build's checks find."""

    name: str
    plan: Document
    scenes: Document
    warnings: Sequence[Diagnostic] = ()
    is_checked: bool = True

    @cached_property
    def batches(self) -> Document:
        batches: Document = split(self.plan)["targets"]
        return batches

    def places(self, name: str, *, is_drawn: bool = True) -> Places:
        return Places(self.name, name, self.batches[name], self.scenes.get(name) if is_drawn else None)


class Level(IntEnum):
    ERROR = 0
    MISSED = 1
    WARNING = 2
    UNPROVEN = 3


@dataclass(frozen=True)
class Problem:
    level: Level
    target: str
    subject: str  # a part, a plate or a budget
    text: str
    details: Sequence[str] = ()
    help: str = ""
    places: Sequence[Document] = ()
    kind: str = ""  # the same on both sides of a diff
    is_new: bool = False
    is_within: bool = field(default=False, kw_only=True)  # by the estimate, for a limit that is unproven

    @property
    def identity(self) -> tuple[object, ...]:
        return self.level, self.target, self.subject, self.kind or self.text, self.is_within


class Summary(NamedTuple):
    level: Level | None  # of the worst problem
    headline: str
    problems: list[Problem]
    hints: list[str]  # on how to prove what is unproven
    plates: dict[str, list[tuple[Document, list[Document]]]]  # by batch, each with its place
    totals: Document


def summary_of(side: PageSide, drawn: Collection[str], before: PageSide | None = None) -> Summary:
    """`drawn` names the batches whose plates the page shows."""
    problems = list(_problems(side, drawn))
    if before:
        # What only the checks find cannot be called new against a side that had none.
        known = {problem.identity for problem in _problems(before, ())}
        problems = [
            replace(one, is_new=one.identity not in known and (before.is_checked or one.level != Level.WARNING))
            for one in problems
        ]
    problems.sort(key=lambda problem: (problem.level, not problem.is_new, problem.is_within))
    limits = {name: [row for _, _, row in stated(batch)] for name, batch in side.batches.items()}
    hints = (display.calibration_hint(side.batches[name], rows) for name, rows in limits.items() if rows)
    plates = {}
    for name, batch in side.batches.items():
        places = side.places(name, is_drawn=name in drawn)
        plates[name] = [(plate, places.of_plate(index)) for index, plate in enumerate(batch["plates"])]
    targets = list(side.plan["targets"].values())
    asked = sum(map(len, limits.values())) + sum(len(target.get("budgets", ())) for target in targets)
    level, headline = problems[0].level if problems else None, _headline(problems, asked, side.is_checked)
    return Summary(level, headline, problems, list(dict.fromkeys(filter(None, hints))), plates, totals_of(targets))


def _headline(problems: Sequence[Problem], asked: int, is_checked: bool) -> str:
    counts = Counter(problem.level for problem in problems)
    nouns = zip(Level, ("error", "missed limit", "warning", "unproven limit"))
    if facts := [count(counts[level], noun) for level, noun in nouns if counts[level]]:
        return ", ".join(facts) + "; no findings" * (not counts[Level.ERROR] + counts[Level.WARNING] and is_checked)
    limits = "every limit is met" if asked else "the spec states no limits"
    return f"Clean: no findings, and {limits}" if is_checked else f"Planning found nothing, and {limits}"


def _problems(side: PageSide, drawn: Collection[str]) -> Iterator[Problem]:
    listed = {str(Code.UNPROVEN), str(Code.NOW_MISSED)}  # their limits have rows
    for name, batch in side.batches.items():
        places, groups = side.places(name, is_drawn=name in drawn), dict[tuple[str, str], list[Document]]()
        for finding in current(batch.get("findings", ())):
            if finding["code"] != str(Code.UNPROVEN):
                subject = finding.get("part") or finding.get("plate") or f"target {spec_name(name)}"
                groups.setdefault((subject, f"{finding['code']} {finding_words(finding)}"), []).append(finding)
        listed |= {finding["code"] for finding in batch.get("findings", ())}
        yield from (_found(*key, group, places, side.warnings) for key, group in groups.items())
        yield from _limits(places)
    for name, target in side.plan["targets"].items():
        for budget in target.get("budgets", ()):
            spent, limit = (display.budget_figure(budget, figure) for figure in ("predicted", "limit"))
            yield from _unmet(budget, name, "budget", f"{budget['kind']} <= {limit}", [f"the plan takes {spent}"])
    for warning in dict.fromkeys(side.warnings):
        if not (str(warning.code) in listed or warning.forecast_for):
            yield Problem(Level.WARNING, "", "the spec", warning.message, [str(warning.code)], warning.help)


def _found(subject: str, kind: str, group: list[Document], places: Places, warnings: Sequence[Diagnostic]) -> Problem:
    group = sorted(group, key=lambda finding: finding.get("layer", 0))
    first, total = group[0], count_places(group)
    code, text = first["code"], finding_words(first)
    titles = {str(known): (known.name.lower(), told.title) for known, told in explanations().items()}
    if code in titles and first["kind"] == titles[code][0] and text == first["kind"].replace("_", " "):
        text = titles[code][1][0].lower() + titles[code][1][1:]  # a code's bare name says little
    details = [f"{total} places"] * (total > 1) + list(finding_sizes(group))
    if "layer" in first:
        last = first.get("last_layer", first["layer"])
        layers = f"layer {last}" if last == first["layer"] else f"layers {first['layer']} to {last}"
        details.append("first in " * (total > 1) + layers)
    details += ["a forecast"] * bool(first.get("forecast"))
    helps = (
        warning.help
        for warning in warnings
        if str(warning.code) == code
        if any((own.kind, own.part) == (first["kind"], first.get("part")) for own in warning.findings)
    )
    level, help = Level.ERROR if code.startswith("E") else Level.WARNING, next(helps, f"see `sff explain {code}`")
    return Problem(
        level, spec_name(places.name), subject, text, [*details, code], help, places.of_findings(group), kind
    )


def stated(plan: Document) -> list[tuple[str, int, Document]]:
    """The requirements that the spec asks for, each with its part and its index there."""
    rows = ((name, *numbered) for name, part in plan["parts"].items() for numbered in enumerate(part["requirements"]))
    return [(name, index, row) for name, index, row in rows if not row.get("default")]


def _limits(places: Places) -> Iterator[Problem]:
    for part, index, row in stated(places.batch):
        details = [f"predicted {display.predicted(row)}"]
        if "built_mm" in row:
            details = [f"{row['built_mm']:.3f} mm in the file", f"{details[0]} off the zone's middle"]
        if not row["met"] and row.get("faces", 1) > 1 and "faces_missed" in row:
            details.append(f"on {row['faces_missed']} of {row['faces']} faces")
        details += ["illustrative"] * (row["basis"] == "illustrative")
        details += [flag for flag in ("required", "general") if row.get(flag)]
        text = f"{display.requirement(row)} {'= ' + display.zone(row) if 'built_mm' in row else display.bound(row)}"
        for problem in _unmet(row, spec_name(places.name), part, text, details):
            yield replace(problem, places=places.of_requirement(part, index), kind=display.requirement(row))


def _unmet(limit: Document, target: str, subject: str, text: str, details: list[str]) -> Iterator[Problem]:
    match display.verdict_of(limit):
        case "missed":
            yield Problem(Level.MISSED, target, subject, text, details, kind=limit["kind"])
        case "unproven":
            details = [f"the estimate is {'within' if limit['met'] else 'beyond'} it", *details]
            yield Problem(Level.UNPROVEN, target, subject, text, details, kind=limit["kind"], is_within=limit["met"])
