"""What a plan adds up to: for the job, each target, each material and each plate."""

from collections.abc import Iterator, Sequence

from ..plan import display
from ..plan.batches import materials_of
from ..plan.display import duration
from ..plan.schema import Document
from ..plan.totals import totals_of
from .columns import counted, field, fitted_table

_MOST_PLATES = 24  # of one target, beyond which only `verbose` lists them all


def job_summary(targets: Sequence[Document]) -> list[str]:
    totals = totals_of(targets)
    facts = [_pieces(totals), duration(totals["time_s"]), _grams(totals)]
    facts += [f"cost {_cost(totals)}"] if totals["cost"] is not None else []
    lines = [f"{len(targets)} targets: {', '.join(facts)}"]
    return lines + (_materials(totals) if len(totals["materials"]) > 1 else [])


def target_summary(name: str, target: Document) -> Iterator[str]:
    totals, own = totals_of([target]), materials_of(target)
    graded = "materials" in target and all("constituents_mm3" in part for part in target["parts"].values())
    named = dict.fromkeys(target["materials"].values()) if graded else own
    yield f"target {name}: {', '.join([target['machine'], *named])}"
    if totals["pieces"] > 1:
        yield from field("pieces", f"{totals['pieces']} on {counted(totals['plates'], 'plate')}")
    yield from field("time", f"{duration(target['time_s'])} ({display.time_basis(target)})")
    colour = f", colour {target['colour']}" if "colour" in target and len(own) == 1 and not graded else ""
    yield from field("material", display.amount(target) + colour)
    if totals["cost"] is not None:
        yield from field("cost", _cost(totals))
    for index, budget in enumerate(target.get("budgets", ())):
        spent, limit = (display.budget_figure(budget, figure) for figure in ("predicted", "limit"))
        yield from field("" if index else "budget", f"{budget['kind']} {spent} of {limit}: {display.verdict(budget)}")
    if len(own) > 1:
        yield from ["", *_materials(totals)]


def _pieces(totals: Document) -> str:
    return f"{counted(totals['pieces'], 'piece')} on {counted(totals['plates'], 'plate')}"


def _grams(row: Document) -> str:
    return display.spending("mass", row.get("material_g", 0))


def _cost(totals: Document) -> str:
    without = ", ".join(totals.get("unpriced", ()))
    return display.money(totals["cost"]) + f" (leaving out {without})" * bool(without)


def _figures(row: Document) -> list[str]:
    return [duration(row["time_s"]), _grams(row), "" if row.get("cost") is None else display.money(row["cost"])]


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Without the columns that are empty."""
    columns = [column for column in zip(head, *rows) if any(column[1:])]
    return fitted_table(zip(*columns), "  ")


def _materials(totals: Document) -> list[str]:
    rows = [
        [name, own.get("colour", ""), str(own["pieces"]), str(own["plates"]), *_figures(own)]
        for name, own in totals["materials"].items()
    ]
    return _table(["material", "colour", "pieces", "plates", "time", "mass", "cost"], rows)


def plate_lines(target: Document, verbose: bool) -> Iterator[str]:
    plates = target["plates"]
    for plate in plates if verbose else plates[:_MOST_PLATES]:
        facts = [counted(len(plate["placements"]), "part"), f"{sum(band['count'] for band in plate['layers'])} layers"]
        time, mass, cost = _figures(plate)
        facts += [time, mass, *[f"cost {cost}"] * bool(cost)] if len(plates) > 1 else [time]
        yield from [""] * (plate is plates[0] or verbose)
        yield f"  plate {plate['file']}: {', '.join(facts)}"
        if "packing_density" in plate:
            yield from field("pack", display.pack(plate), "    ")
        if len(target["parts"]) > 1:
            yield from field("parts", display.copies(plate), "    ")
        if len(plates) == 1 or verbose:
            yield from field("layers", display.bands(plate["layers"]), "    ")
            if slow := plate.get("slow_layers"):
                yield from field("recoat", "slower in layers " + ", ".join(f"{a}-{b}" for a, b in slow), "    ")
    if len(plates) > 1 and not verbose:
        if len(plates) > _MOST_PLATES:
            yield f"  and {counted(len(plates) - _MOST_PLATES, 'more plate')}; --verbose lists each"
        sizes = sorted({band["thickness_mm"] for plate in plates for band in plate["layers"]})
        yield from ["", *field("layers", ", ".join(f"{size:g}" for size in sizes) + " mm")]
