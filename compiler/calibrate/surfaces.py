"""Response surfaces: each tolerance's error as a quadratic in the process parameters."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

from ..diagnostics import Report
from ..ir.dimensions import LENGTH, NUMBER, TIME, Dimension
from ..ir.kinds import TOLERANCE_KINDS
from ..ir.machines import POSES, SURFACES, Machine, Material
from ..ir.vat import MaskResin
from .fits import Fit, range_text, rise_of, show
from .regression import regress
from .sheet import Row


def group_title(group: tuple[str, str, str]) -> str:
    return "{0} of {2} {1} faces".format(*group)


def _variables(machine: Machine, material: Material) -> dict[str, tuple[Dimension, Callable[[Row], float]]]:
    """Those of the machine's responses, and how to read each from a row."""
    variables: dict[str, tuple[Dimension, Callable[[Row], float]]] = {
        name: (each.dimension, partial(Row.value, column=name, dimension=each.dimension, zero=True))
        for name, each in machine.settings().items()
        if each.kind == "parameter"
    }
    if isinstance(material, MaskResin):  # a dose carries over to other thicknesses, and an exposure does not
        del variables["exposure"]
        variables["dose"] = (
            NUMBER,
            lambda row: row.value("exposure", TIME) / material.nominal_exposure(row.value("layer", LENGTH)),
        )
    return variables


def accuracy_groups(rows: list[Row], report: Report) -> dict[tuple[str, str, str], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        with report.recover():
            group = row.word("kind", TOLERANCE_KINDS), row.word("surface", SURFACES), row.word("pose", POSES)
            groups[group].append(row)
    return dict(sorted(groups.items()))


def fit_accuracy(
    group: tuple[str, str, str], rows: list[Row], machine: Machine, material: Material, report: Report
) -> Fit:
    """A quadratic in the parameters that the rows vary, coded from -1 to 1, for the error beyond the stair steps."""
    variables = _variables(machine, material)
    spans = {name: sorted(map(read, rows)) for name, (_, read) in variables.items()}
    # Rounded as the file will have them, so that its formula is the one that was fitted.
    coding = {
        name: (float(f"{(values[0] + values[-1]) / 2:.4g}"), float(f"{(values[-1] - values[0]) / 2:.4g}"))
        for name, values in spans.items()
        if values[-1] > values[0]
    }
    products = [(), *((name,) for name in coding), *combinations_with_replacement(coding, 2)]

    def terms(row: Row) -> list[float]:
        coded = {name: (variables[name][1](row) - middle) / half for name, (middle, half) in coding.items()}
        return [math.prod(coded[name] for name in product) for product in products]

    def steps(row: Row) -> float:
        return row.value("layer", LENGTH) * rise_of(row)

    kind, surface, pose = group
    found = regress(
        group_title(group), rows, terms, lambda row: row.value("measured", LENGTH, zero=True), report, steps
    )
    letters = dict(zip(coding, "abcdefghijklmnop"))
    monomials = ["".join(f"*{letters[name]}" for name in product) for product in products]
    summands = [
        f"{'-' if each < 0 else '+'} {abs(1000 * each):.2f}{m}" for each, m in zip(found.coefficients, monomials)
    ]
    ranges = [
        f"{name}: {range_text(map(read, found.rows), dimension)}" for name, (dimension, read) in variables.items()
    ]
    ranges.append(f"layer: {range_text((row.value('layer', LENGTH) for row in found.rows), LENGTH)}")
    formula = ["  " * bool(start) + " ".join(summands[start : start + 8]) for start in range(0, len(summands), 8)]
    formula[0] = "(" + formula[0].removeprefix("+ ")
    formula[-1] += ") um,"
    body = [f"kinds = {kind}; surfaces = {surface}; poses = {pose}"]
    for name, (middle, half) in coding.items():
        written = variables[name][0].show
        body.append(f"let {letters[name]} = ({name} - {written(middle)}) / ({written(half)})")
    arguments = [*formula, f"within: {show(found.within, LENGTH)},", *(f"{each}," for each in ranges)]
    body += ["error = measured(", *(f"  {each}" for each in arguments), ")"]
    lines = [f"response {kind}_{surface}_{pose} {{", *(f"  {each}" for each in body), "}"]
    values = {"*".join(product) or "constant": float(each) for product, each in zip(products, found.coefficients)}
    return Fit(found, LENGTH, values, machine=lines)
