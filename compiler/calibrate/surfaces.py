"""Response surfaces: each tolerance's error as a quadratic in the process parameters, plus terms in the face."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

from ..diagnostics import Report
from ..ir.dimensions import LENGTH, NUMBER, TIME, Dimension
from ..ir.kinds import TOLERANCE_KINDS
from ..ir.machines import FACE_VARIABLES, POSES, SURFACES, Machine, Material
from ..ir.processes.vat import MaskResin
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


def _face_value(row: Row, name: str) -> float:
    value = row.value(name, FACE_VARIABLES[name], zero=name == "supported")
    if name == "supported" and value > 1:
        raise row.table.fault(row.record, name, "it is the share of the face that rests on supports, from 0 to 1")
    return value


def _face_terms(rows: list[Row], given: list[str]) -> dict[str, Callable[[Row], float]]:
    """A term for each of a face's variables that the rows vary, by its formula in plain numbers."""
    varied = [name for name in given if len({_face_value(row, name) for row in rows}) > 1]
    terms: dict[str, Callable[[Row], float]] = {}
    if "span" in varied:
        terms["span / 1 mm"] = partial(_face_value, name="span")
    if "thickness" in varied and "span" in given:  # a plate bows by the square of its span
        terms["span^2 / thickness / 1 mm"] = lambda row: _face_value(row, "span") ** 2 / _face_value(row, "thickness")
    elif "thickness" in varied:
        terms["1 mm / thickness"] = lambda row: 1 / _face_value(row, "thickness")
    if "supported" in varied:
        terms["supported"] = partial(_face_value, name="supported")
    return terms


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
    measured = [row for row in rows if row.is_measured]
    given = [name for name in FACE_VARIABLES if any(row.text(name) for row in measured)]
    face_terms = _face_terms(measured, given)

    def terms(row: Row) -> list[float]:
        coded = {name: (variables[name][1](row) - middle) / half for name, (middle, half) in coding.items()}
        quadratic = [math.prod(coded[name] for name in product) for product in products]
        return [*quadratic, *(term(row) for term in face_terms.values())]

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
    for name in given:
        ranges.append(f"{name}: {range_text((_face_value(row, name) for row in found.rows), FACE_VARIABLES[name])}")
    of_face = dict(zip(face_terms, map(float, found.coefficients[len(products) :])))
    formula = ["  " * bool(start) + " ".join(summands[start : start + 8]) for start in range(0, len(summands), 8)]
    formula[0] = "(" + formula[0].removeprefix("+ ")
    formula[-1] += ") um"
    formula += [f"{'-' if value < 0 else '+'} {abs(1000 * value):.5g} um * ({term})" for term, value in of_face.items()]
    formula[-1] += ","
    body = [f"kinds = {kind}; surfaces = {surface}; poses = {pose}"]
    for name, (middle, half) in coding.items():
        written = variables[name][0].show
        body.append(f"let {letters[name]} = ({name} - {written(middle)}) / ({written(half)})")
    arguments = [*formula, f"within: {show(found.within, LENGTH)},", *(f"{each}," for each in ranges)]
    body += ["error = measured(", *(f"  {each}" for each in arguments), ")"]
    lines = [f"response {kind}_{surface}_{pose} {{", *(f"  {each}" for each in body), "}"]
    values = {"*".join(product) or "constant": float(each) for product, each in zip(products, found.coefficients)}
    return Fit(found, LENGTH, values | of_face, machine=lines)
