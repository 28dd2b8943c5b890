"""Calibration: coupons to build, and a fit of what was measured on them."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..diagnostics import Code, Report, SffError, Source, fail, limits, listing
from ..frontend.access import admit_given, admit_output, confined, relative_path, widened
from ..frontend.catalogue import Catalogue, check_pairing
from ..frontend.check import load_catalogue, load_job
from ..frontend.modules import Read
from ..frontend.text import read_source
from ..ir.machines import Machine, Material
from ..ir.plan import TargetPlan
from ..plan.atomic_write import save
from ..plan.schema import Document
from .common import Place, Progress, Warn, python_warning, reporting, silent

if TYPE_CHECKING:
    from ..calibrate.sheet import Row

_CALIBRATED = "_calibrated"


def calibration_coupons(
    machine: str,
    output: Place = "coupons",
    *,
    material: str | None = None,
    spec: Place | None = None,
    root: Place | None = None,
    progress: Progress = silent,
) -> Document:
    """Write specs of test builds and a sheet to fill in. `spec` defines a machine or a material of your own."""
    with confined(root):
        own_machine, own_material = _equipment(machine, material, spec)
        folder = admit_output(Path(output))
    from .. import pipeline
    from ..backends.templating.render import render
    from ..calibrate.coupons import Cells, coupons_for, fit_gauge
    from ..calibrate.sheet import sheet_text

    coupons = coupons_for(own_machine, own_material, own_machine.origins["title"].span)
    gauge = fit_gauge(own_machine, own_material, own_machine.origins["title"].span)
    by_spec = {each.spec: [coupon for coupon in coupons if coupon.spec == each.spec] for each in coupons}

    def specs(place: Path) -> dict[str, str]:
        common = {"machine": own_machine.name, "material": own_material.name, "imported": _relative(spec, place)}
        texts = {
            f"{name}.sff": render("coupons.sff.j2", spec=name, coupons=own, **common) for name, own in by_spec.items()
        }
        texts[f"{gauge.spec}.sff"] = render("fit_gauge.sff.j2", coupon=gauge, **common)
        return {name: "".join(text) for name, text in {"marks.sff": render("coupon_marks.sff.j2"), **texts}.items()}

    files = specs(folder)
    _refuse_existing(folder / name for name in (*files, "sheet.csv"))
    # Planning them proves that they build, and gives the times to log against.
    plans: dict[str, TargetPlan] = {}
    with TemporaryDirectory() as scratch, confined(root), widened(Path(scratch)):
        _write({Path(scratch, name): text for name, text in specs(Path(scratch)).items()})
        for name in (*by_spec, gauge.spec):
            try:
                builds = pipeline.plan_job(load_job(Path(scratch, f"{name}.sff")), Report(), progress)
            except SffError as error:
                raise _unbuildable(error, name, own_machine) from None
            plans |= {build.plan.target.name: build.plan for build in builds}
    rows: list[Cells] = []
    for coupon in coupons:
        plan = plans[coupon.name]
        count = sum(len(plate.thicknesses) for plate in plan.plates)
        time: Cells = {"test": "time", "where": "the whole build", "planned": round(plan.seconds), "layers": count}
        rows += [{"coupon": coupon.name, **row} for row in (*coupon.rows, time)]
    files["sheet.csv"] = sheet_text(own_machine, own_material.name, rows)
    _write({folder / name: text for name, text in files.items()})
    summary = {
        f"{name}.sff": {
            "coupons": [each.name for each in own],
            "time_s": round(sum(plans[each.name].seconds for each in own)),
        }
        for name, own in by_spec.items()
    }
    summary[f"{gauge.spec}.sff"] = {"coupons": [gauge.spec], "time_s": round(plans[gauge.spec].seconds)}
    return {"specs": summary, "sheet": "sheet.csv", "rows": len(rows)}


def calibration_fit(
    sheet: Place | Sequence[Place],
    output: Place | None = None,
    *,
    machine: str | None = None,
    material: str | None = None,
    spec: Place | None = None,
    root: Place | None = None,
    warn: Warn = python_warning,
) -> Document:
    """Fit one filled sheet or several, of coupons or of `inspection`.

    Writes `output`, by default `calibrated.sff` beside the first, and a folder of plots.
    """
    from ..calibrate.calibration import error_text, fit_all, plot_text, spec_text
    from ..calibrate.inspection_sheet import results_of
    from ..calibrate.sheet import read_rows

    given = [Path(sheet)] if isinstance(sheet, str | os.PathLike) else list(map(Path, sheet))
    if not given:
        raise fail(Code.ARGUMENTS, "there is no sheet to fit")
    with confined(root):
        sheets = list({os.path.realpath(file): admit_given(file) for file in given}.values())
        path = admit_output(Path(output) if output else sheets[0].parent / "calibrated.sff")
        gallery = admit_output(path.parent / f"{path.stem}-plots")
    rows = [row for file in sheets for row in read_rows(file)]
    limits.SHEET_ROWS.check(len(rows), "the sheets")
    inspected = [row for row in rows if row.is_characteristic]
    results = {"inspection": results_of(inspected)} if inspected else {}
    subject, named = listing(map(str, sheets), "and"), {}
    for column, choice in (("machine", machine), ("material", material)):
        named[column], rows = _rows_of_one(column, choice, rows, subject)

    def read_other(file: Path) -> Source:
        if os.path.realpath(file) == os.path.realpath(path):
            message = f"`{path}` is part of `--spec`, so the fit that extends it cannot replace it"
            raise fail(Code.FOREIGN_FILE, message, help="name another file with `-o`")
        return read_source(file)

    with confined(root):
        own_machine, own_material = _equipment(named["machine"], named["material"], spec, read_other)
    with reporting(warn) as report:
        fits, absent = fit_all(rows, own_machine, own_material, report)
    if not fits and any(row.is_measured for row in rows):
        help = "a fit learns from `diameter` and `distance` rows; `sff inspection SHEET.csv` gives pass or fail for any"
        raise fail(Code.TOO_FEW_ROWS, f"nothing that is measured in {subject} can be fitted", help=help)
    if not fits:
        raise fail(Code.TOO_FEW_ROWS, f"{subject} has no measurement", help="fill in the column `measured`")

    _check_replaceable(path, [fit.regression.name for fit in fits] if inspected else None)
    parents = {"material": own_material.name, "machine": own_machine.name}
    new = {kind: (name + _CALIBRATED, name) for kind, name in parents.items()}
    plots = {each: gallery / (re.sub(r"\W+", "_", each.regression.name) + ".svg") for each in fits}
    text = spec_text(
        fits, re.sub(r"\s", " ", ", ".join(file.name for file in sheets)), _relative(spec, path.parent), new
    )
    _write({**{place: plot_text(fit) for fit, place in plots.items()}, path: text})
    return {
        "file": path.as_posix(),
        **{kind: name for kind, (name, _) in new.items()},
        "fits": {
            fit.regression.name: {
                "rows": len(fit.regression.rows),
                "cross_validated_error": error_text(fit.regression.cross_validated, fit),
                "within": error_text(fit.regression.within, fit),
                "coefficients": {name: float(f"{value:.6g}") for name, value in fit.values.items()},
                **({"intervals": {n: float(f"{w:.6g}") for n, w in fit.intervals.items()}} if fit.intervals else {}),
                **({"notes": list(fit.notes)} if fit.notes else {}),
                "outliers": [fit.regression.rows[index].record.number for index in fit.regression.outliers],
                "plot": plots[fit].as_posix(),
            }
            for fit in fits
        },
        "not_measured": absent,
        "skipped": [row.name for row in rows if row.is_skipped and row.text("measured")],
        **results,
    }


def _rows_of_one(column: str, given: str | None, rows: "list[Row]", subject: str) -> "tuple[str, list[Row]]":
    """The machine or the material to fit, and its rows. A build under its own calibration is still of it."""
    names = {row.text(column) for row in rows if row.is_measured or not row.is_characteristic} - {""}
    names = names or {row.text(column) for row in rows} - {""}
    roots = sorted(name for name in names if not any(name == other + _CALIBRATED for other in names))
    if not given and (len(roots) > 1 or (column == "machine" and not roots)):
        message = f"{subject} names {' and '.join(roots) or 'nothing'} as its {column}"
        raise fail(Code.UNREADABLE_SHEET, message, help=f"keep a sheet for each, or say which with `--{column}`")
    chosen = given or (roots[0] if roots else "")
    # An inspection sheet may cover several targets. A name that is on no row stands for all of them.
    own = {name for name in names if name.replace(_CALIBRATED, "") == chosen.replace(_CALIBRATED, "")}
    return chosen, [row for row in rows if not (row.is_characteristic and own and row.text(column) in names - own)]


def _check_replaceable(path: Path, fitted: list[str] | None) -> None:
    """An earlier fit may be replaced. If `fitted` is given, it must hold no others, which would be lost."""
    from ..calibrate.calibration import SIGNATURE, fits_in

    text = path.read_bytes().decode(errors="replace") if path.is_file() else ""
    if SIGNATURE not in text[:200]:
        _refuse_existing([path])
    if lost := [name for name in fits_in(text) if fitted is not None and name not in fitted]:
        message = f"`{path}` holds a fit of {lost[0]}, which these sheets would not replace"
        raise fail(Code.FOREIGN_FILE, message, help="give its sheet too, or name another file with `-o`")


def _equipment(
    machine: str, material: str | None, spec: Place | None, read: Read = read_source
) -> tuple[Machine, Material]:
    report = Report()
    catalogue = load_catalogue(Path(spec), report, read)[1] if spec else Catalogue(None, report)
    try:
        found = catalogue.machine(machine, None)
        resin = catalogue.material(material, None) if material else catalogue.default_material(found)
    except SffError as error:
        notes = ["one of your own needs `--spec FILE`"] * (not spec)
        raise SffError(
            *report.diagnostics, *(replace(each, notes=(*each.notes, *notes)) for each in error.diagnostics)
        ) from None
    check_pairing(found, resin, resin.origins["process"].span)
    report.stop_on_errors()
    return found, resin


def _unbuildable(error: SffError, coupons: str, machine: Machine) -> SffError:
    """Without its place and remedy, which are in a spec that the user never sees."""
    fault = next((each for each in error.diagnostics if each.is_error), error.diagnostics[0])
    message = f"`{machine.name}` cannot build the coupons of `{coupons}.sff`: {fault.message}"
    return fail(fault.code, message, notes=[*filter(None, [fault.label]), *fault.notes])


def _relative(spec: Place | None, folder: Path) -> str | None:
    return relative_path(Path(spec).resolve(), folder.resolve()) if spec else None


def _refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if os.path.lexists(path):
            help = "it may hold measurements: move it, or choose another place with `-o`"
            raise fail(Code.FOREIGN_FILE, f"`{path}` is in the way", help=help)


def _write(files: Mapping[Path, str]) -> None:
    for path, text in files.items():
        save(path, text.encode())
