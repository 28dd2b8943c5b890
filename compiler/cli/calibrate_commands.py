"""calibrate coupons, and calibrate fit."""

from pathlib import Path

import click

from ..api.calibration import calibration_coupons, calibration_fit
from ..plan.display import duration, table
from ..plan.schema import Document
from . import options
from .columns import fitted
from .inspection_command import result_lines
from .terminal import terminal

_material = click.option("--material", metavar="NAME", help="If not the default one.")
_own_spec = click.option(
    "--spec", type=options.PATH, metavar="FILE", help="Defines a machine or a material of your own."
)


@click.group()
def calibrate() -> None:
    """Fit the models to your own machine."""


@calibrate.command()
@click.option("--machine", required=True, metavar="NAME", help="The machine to calibrate.")
@_material
@_own_spec
@click.option("--output", "-o", type=options.PATH, default="coupons", metavar="DIR", help="By default `coupons`.")
@options.as_json
@options.root
def coupons(
    machine: str, material: str | None, spec: Path | None, output: Path, as_json: bool, root: Path | None
) -> None:
    """Write specs of test builds, and a sheet to fill in."""
    with terminal() as user:
        document = calibration_coupons(machine, output, material=material, spec=spec, root=root, progress=user.progress)

    def text(written: Document) -> str:
        rows = (
            [str(output / name), str(len(each["coupons"])), duration(each["time_s"])]
            for name, each in written["specs"].items()
        )
        sheet = output / written["sheet"]
        advice = f"Build any of these, fill in `measured` in {sheet}, and run `sff calibrate fit {sheet}`."
        gauge = "For sizes and fits, fit_gauge.sff is enough. Its sheet comes from `sff inspection`, once it is built."
        return "\n".join([*table([["spec", "builds", "time in all"], *rows]), "", advice, gauge])

    options.show(document, as_json, text)


@calibrate.command()
@click.argument("sheets", metavar="SHEET...", type=options.PATH, nargs=-1, required=True)
@click.option("--output", "-o", type=options.PATH, metavar="FILE", help="The .sff file to write.")
@click.option("--machine", metavar="NAME", help="If not the one that the sheet names.")
@_material
@_own_spec
@options.as_json
@options.root
def fit(
    sheets: tuple[Path, ...],
    output: Path | None,
    machine: str | None,
    material: str | None,
    spec: Path | None,
    as_json: bool,
    root: Path | None,
) -> None:
    """Fit the measurements, and write a machine and a material that extend the old ones.

    Each SHEET is a filled CSV sheet, of `sff calibrate coupons` or of `sff inspection`.
    """
    with terminal() as user:
        document = calibration_fit(
            sheets, output, machine=machine, material=material, spec=spec, root=root, warn=user.warn
        )
    options.show(document, as_json, _fit_text)


def _fit_text(document: Document) -> str:
    fits = document["fits"]
    rows = (
        [name, str(each["rows"]), each["cross_validated_error"], f"+-{each['within']}"] for name, each in fits.items()
    )
    lines = [*result_lines(document["inspection"]), ""] if "inspection" in document else []
    lines += [*table([["fit", "rows", "cross-validated error", "95% interval"], *rows]), ""]
    if sizes := fits.get("sizes"):
        lines += [*_correction_lines(sizes), ""]
    lines += [
        f"{key.replace('_', ' ')}: {'; '.join(document[key])}" for key in ("not_measured", "skipped") if document[key]
    ]
    plots = Path(next(iter(fits.values()))["plot"]).parent
    advice = f"wrote {document['file']}, and plots in {plots}. Import it, and set `machine = {document['machine']}`."
    return "\n".join([*lines, advice])


def _correction_lines(sizes: Document) -> list[str]:
    from ..calibrate.sizes import size_text

    rows = (
        [name, size_text(name, sizes["coefficients"][name]), f"+-{size_text(name, within)}"]
        for name, within in sizes["intervals"].items()
    )
    notes = (line for note in sizes.get("notes", ()) for line in fitted(note))
    return [*table([["correction", "value", "95% interval"], *rows]), *notes]
