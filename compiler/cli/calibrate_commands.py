"""calibrate coupons, and calibrate fit."""

from pathlib import Path
from typing import Annotated

import typer

from ..api.calibration import calibration_coupons, calibration_fit
from ..plan.figures import duration, table
from ..plan.storage import Document
from .options import Json, Root, show
from .terminal import terminal

calibrate = typer.Typer(help="Fit the models to your own machine.", no_args_is_help=True, rich_markup_mode=None)

MaterialName = Annotated[str | None, typer.Option(metavar="NAME", help="If not the default one.")]
OwnSpec = Annotated[Path | None, typer.Option(metavar="FILE", help="Defines a machine or a material of your own.")]


@calibrate.command()
def coupons(
    machine: Annotated[str, typer.Option(metavar="NAME", help="The machine to calibrate.")],
    material: MaterialName = None,
    spec: OwnSpec = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder.")] = Path("coupons"),
    as_json: Json = False,
    root: Root = None,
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
        return "\n".join([*table([["spec", "builds", "time in all"], *rows]), "", advice])

    show(document, as_json, text)


@calibrate.command()
def fit(
    sheet: Annotated[Path, typer.Argument(help="The filled CSV sheet.", readable=False)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The .sff file to write.")
    ] = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="If not the one that the sheet names.")] = None,
    material: MaterialName = None,
    spec: OwnSpec = None,
    as_json: Json = False,
    root: Root = None,
) -> None:
    """Fit the measurements, and write a machine and a material that extend the old ones."""
    with terminal() as user:
        document = calibration_fit(sheet, output, machine=machine, material=material, spec=spec, root=root, warn=user.warn)
    show(document, as_json, _fit_text)


def _fit_text(document: Document) -> str:
    fits = document["fits"]
    rows = (
        [name, str(each["rows"]), each["cross_validated_error"], f"+-{each['within']}"] for name, each in fits.items()
    )
    lines = [*table([["fit", "rows", "cross-validated error", "95% interval"], *rows]), ""]
    lines += [
        f"{key.replace('_', ' ')}: {'; '.join(document[key])}" for key in ("not_measured", "skipped") if document[key]
    ]
    plots = Path(next(iter(fits.values()))["plot"]).parent
    advice = f"wrote {document['file']}, and plots in {plots}. Import it, and set `machine = {document['machine']}`."
    return "\n".join([*lines, advice])
