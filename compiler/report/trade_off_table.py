"""The rows of a page's table of plans: the chosen one, and the others beside it."""

from collections import Counter
from string import ascii_uppercase
from typing import NamedTuple

from ..plan import display
from ..plan.schema import Document
from .charts import traded
from .summary import stated

_MOST_LIMITS, _MOST_TURNED = 4, 3  # that a row names


class Row(NamedTuple):
    name: str
    plan: Document
    ups: list[str]
    parameters: str
    limits: list[tuple[str, str]]  # a verdict and its text
    support_ml: float
    reason: str


def rows(chosen: Document, scene: Document) -> list[Row]:
    others = [_on_its_scale(plan, chosen) for plan in scene["other_plans"]]
    tallest = max(chosen["plates"], key=lambda plate: sum(band["count"] for band in plate["layers"]))
    plans = [chosen | {"layers": tallest["layers"], "lines": ""}, *others]
    varied = [key for key in chosen["parameters"] if len({plan["parameters"].get(key) for plan in plans}) > 1]
    return [
        Row(
            name,
            plan,
            _ups(plan, chosen),
            display.settings({key: plan["parameters"][key] for key in varied if key in plan["parameters"]}),
            _limits(plan),
            traded(plan)["supports, ml"],
            "; ".join([plan["reason"], *_broken_budgets(plan, chosen)]) if "reason" in plan else "",
        )
        for name, plan in zip(ascii_uppercase, plans)
    ]


def _on_its_scale(plan: Document, chosen: Document) -> Document:
    """The chosen plan's time and supports are real. Estimates are corrected by as much as its own were wrong."""
    parts = {}
    for name, part in plan["parts"].items():
        real, expected = chosen["parts"][name]["support_mm3"], part["chosen_support_mm3"]
        volume = part["support_mm3"] * (real / expected if real and expected else 1)
        is_alike = display.direction(part["up"]) == display.direction(chosen["parts"][name]["up"])
        parts[name] = part | {"support_mm3": real if is_alike else volume}
    return plan | {"time_s": plan["time_share"] * chosen["time_s"], "parts": parts}


def _ups(plan: Document, chosen: Document) -> list[str]:
    """Of several parts, only those that stand otherwise than in the chosen plan."""
    ups = {name: display.direction(part["up"]) for name, part in plan["parts"].items()}
    if len(ups) == 1:
        return list(ups.values())
    turned = [f"{name} {up}" for name, up in ups.items() if up != display.direction(chosen["parts"][name]["up"])]
    rest = len(turned) - _MOST_TURNED
    return turned[:_MOST_TURNED] + [f"and {rest} more"] * (rest > 0) or ["as in A" if "reason" in plan else "see Parts"]


def _limits(plan: Document) -> list[tuple[str, str]]:
    parts = plan["parts"]
    asked = [(name, row) for name, _, row in stated(plan)]
    if not asked:
        roughest = traded(plan).get("roughest face, um")
        return [("", f"roughest face {roughest:.3g} um" if roughest else "none stated")]
    asked.sort(key=lambda item: (display.verdict_of(item[1]) != "missed", item[1]["met"]))
    limits = [
        (
            display.verdict_of(row),
            f"{name}: " * (len(parts) > 1)
            + f"{display.requirement(row)} {_bound(row)}: {display.predicted(row)}, {_verdict(row)}",
        )
        for name, row in asked[:_MOST_LIMITS]
    ]
    rest = Counter((display.verdict_of(row), _verdict(row)) for _, row in asked[_MOST_LIMITS:])
    return limits + [(word, f"and {count} more {text}") for (word, text), count in rest.items()]


def _bound(row: Document) -> str:
    return f"± {display.limit(row)}" if "built_mm" in row else display.bound(row)


def _verdict(row: Document) -> str:
    return display.verdict(row | {"faces": 1})


def _broken_budgets(plan: Document, chosen: Document) -> list[str]:
    spent = {"limit_s": plan["time_s"], "limit_mm3": 1000 * traded(plan)["supports, ml"]}
    return [
        f"over the budget of {budget['kind']}"
        for budget in chosen.get("budgets", ())
        if any(amount > budget.get(key, amount) for key, amount in spent.items())
    ]
