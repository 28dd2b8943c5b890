"""The causes and effects of the limits that are no lengths: a target's budgets, and a part's strength."""

from collections.abc import Iterator

from ..plan import display
from ..plan.schema import Document
from .compare import Change
from .wording import arrow, entry


def budget_causes(change: Change) -> Iterator[Document]:
    """Of a change within a target's inputs."""
    path, old, new = change
    before, after = ({path[4]: side} if path[4:] else side or {} for side in (old, new))
    for kind in before | after:
        own = Change((*path[:4], kind), before.get(kind), after.get(kind))
        yield entry("limit", own, f"budget of {kind}", arrow(own.before, own.after))


def budget_effects(path: tuple[str, ...], before: Document, after: Document) -> Iterator[Document]:
    """Of one target. Breaking a budget is a regression, and so is a new one that is broken."""
    earlier = {budget["kind"]: budget for budget in before.get("budgets", ())}
    for new in after.get("budgets", ()):
        old = earlier.get(new["kind"])
        spent = [display.budget_figure(side, "predicted") for side in (old, new) if side]
        if old and old["met"] == new["met"] and len(set(spent)) == 1:
            continue
        word = "within" if new["met"] else "BROKEN"
        state = word if not old else f"still {word.lower()}" if old["met"] == new["met"] else f"now {word}"
        limit = display.budget_figure(new, "limit")
        text = f"{state}, {' -> '.join(dict.fromkeys(spent))} against {limit} ({new['basis']})"
        effect = entry(
            "requirement", Change((*path, "budgets", new["kind"]), old, new), f"budget of {new['kind']}", text
        )
        yield effect | {"regression": not new["met"] and (not old or old["met"])}


def strength_effects(change: Change, part: str) -> Iterator[Document]:
    old, new = change.before, change.after
    if old and all(old.get(key) == new.get(key) for key in ("predicted_percent", "met", "verdict", "basis")):
        return
    verdict = display.verdict(new)
    if old:
        verdict = f"still {verdict.lower()}" if display.verdict(old) == verdict else f"now {verdict}"
    shares = " -> ".join(dict.fromkeys(display.predicted(side) for side in (old, new) if side))
    text = f"{verdict}, {shares} against {display.limit(new)} ({new['basis']})"
    is_now_certain = old and (old.get("verdict"), new.get("verdict")) == ("unproven", "missed")
    regression = not new["met"] and bool(not old or old["met"] or is_now_certain)
    yield entry("requirement", change, f"part {part}: {display.requirement(new)}", text) | {"regression": regression}
