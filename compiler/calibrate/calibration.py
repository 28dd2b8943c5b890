"""A sheet to a calibration: every fit that it has rows for, as a spec file and plots."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..backends.templating.render import render
from ..diagnostics import Report
from ..ir.dimensions import NUMBER
from ..ir.machines import Machine, Material
from ..ir.processes.vat import MaskResin
from .fits import Fit, fit_cure, fit_roughness, fit_time, show
from .sheet import Row
from .sizes import fit_sizes, is_size
from .surfaces import accuracy_groups, fit_accuracy, group_title

# A file that starts so was written by a fit, and the next fit may replace it.
SIGNATURE = "# Fitted by `sff calibrate fit`"


def fit_all(rows: list[Row], machine: Machine, material: Material, report: Report) -> tuple[list[Fit], list[str]]:
    """The fits, and the names of those that the sheet has no measurement for."""
    tests: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        with report.recover():
            tests["size" if is_size(row) else "" if row.is_characteristic else row.test].append(row)
    fits, absent = [], []

    def attempt(name: str, own: list[Row], fit: Callable[..., Fit]) -> None:
        if any(row.is_measured for row in own):
            with report.recover():
                fits.append(fit(own, report=report))
        elif own:
            absent.append(name)

    attempt("the working curve", tests["cure"], partial(fit_cure, material=material))
    if fits and isinstance(material, MaskResin):  # doses are taken against the new exposure
        depth, exposure = (float(f"{fits[0].values[name]:.4g}") for name in ("penetration_depth", "reference_exposure"))
        material = replace(material, penetration_depth=depth, reference_exposure=exposure, exposure_table=None)
    attempt("roughness", tests["roughness"], partial(fit_roughness, machine=machine))
    attempt("sizes", tests["size"], fit_sizes)
    for group, members in accuracy_groups(tests["accuracy"], report).items():
        attempt(group_title(group), members, partial(fit_accuracy, group, machine=machine, material=material))
    attempt("build times", tests["time"], fit_time)
    report.stop_on_errors()
    return fits, absent


def error_text(value: float, fit: Fit) -> str:
    return f"{100 * value:.2g} %" if fit.dimension == NUMBER else show(value, fit.dimension)


def spec_text(fits: list[Fit], sheet: str, imported: str | None, names: dict[str, tuple[str, str]]) -> str:
    """`names` has, for `machine` and `material`, the new name and the one that it extends."""
    lines = ["sff 1", "", f"{SIGNATURE} from {sheet}. Fit again instead of editing it."]
    lines += [f'import "{imported}"'] * bool(imported)
    for kind, (name, parent) in names.items():
        body = [f"material = {names['material'][0]}"] * (kind == "machine")
        for fit in (each for each in fits if getattr(each, kind)):
            found = fit.regression
            error = error_text(found.cross_validated, fit)
            summary = f"# {found.name}: {len(found.rows)} rows, cross-validated error {error}"
            notes = [f"# {note}" for note in fit.notes if kind == "machine" or not fit.machine]
            body += [""] * bool(body) + [summary, *notes, *getattr(fit, kind)]
        heading = f"{kind} {name} extends {parent} {{"
        lines += ["", heading, *(f"  {each}".rstrip() for each in body), "}"] if body else ["", heading + "}"]
    return "\n".join([*lines, ""])


def fits_in(text: str) -> list[str]:
    """The names of those in a file that `spec_text` wrote."""
    return list(dict.fromkeys(re.findall(r"^  # (.+): \d+ rows, cross-validated", text, re.M)))


def plot_text(fit: Fit) -> str:
    """SVG: what was measured against what is fitted, and their difference within the interval."""
    found = fit.regression
    scale, unit = (
        (1.0, "x planned") if fit.dimension == NUMBER else (1e3, "um") if found.measured.max() < 2 else (1.0, "mm")
    )
    fitted, measured, within = found.fitted * scale, found.measured * scale, found.within * scale
    reach = max(1.3 * within, 1.1 * np.abs(measured - fitted).max(), 1e-9)
    ticks, errors = _ticks(min(fitted.min(), measured.min()), max(fitted.max(), measured.max())), _ticks(-reach, reach)
    points = [
        {"fitted": x, "measured": y, "name": row.name, "outlier": index in found.outliers}
        for index, (x, y, row) in enumerate(zip(fitted.tolist(), measured.tolist(), found.rows))
    ]
    title = f"{found.name}: cross-validated error {error_text(found.cross_validated, fit)}"
    return "".join(
        render("fit.svg.j2", title=title, unit=unit, points=points, ticks=ticks, errors=errors, within=within)
    )


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose a range."""
    rough = max(high - low, 1e-3 * abs(high), 1e-9) / 6
    step = min(each for each in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if each >= rough)
    first = np.floor(low / step)
    return [float(f"{each * step:.6g}") for each in np.arange(first, max(np.ceil(high / step), first + 1) + 1)]
