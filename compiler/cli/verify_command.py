"""verify."""

from collections.abc import Iterator
from pathlib import Path

import click

from ..api import verifying
from ..plan.display import duration, finding_lines, requirement, small_length, table
from ..plan.schema import Document
from . import options
from .composition_text import achieved_lines
from .terminal import terminal

_CHECKS = {
    **{"island": "islands", "sealed": "sealed pockets", "cup": "cups"},
    **{"thin_wall": "thin walls", "out_of_bounds": "out of bounds"},
    **{"on_air": "on air", "loose_bridge": "loose bridges", "empty_layer": "empty layers"},
    **{"small_foot": "small feet", "trapped_support": "trapped supports"},
    **{"too_close": "pieces too close", "narrow_gap": "narrow gaps"},
}


@click.command(short_help="Read machine files back, and check them against the plan.")
@click.argument("path", type=options.PATH)
@options.as_json
@options.jobs
def verify(path: Path, as_json: bool, jobs: int | None) -> None:
    """Read machine files back, check their layers, and measure them against the plan.

    PATH is a build folder, or one machine file.
    """
    with terminal() as user:
        document = verifying.verify(path, strict=False, jobs=jobs, warn=user.warn, progress=user.progress)
    if as_json or document["files"]:
        options.show(document, as_json, verification_text)
    if not document["ok"]:
        raise SystemExit(1)


def verification_text(document: Document) -> str:
    blocks = ["\n".join(_file(each)) for each in document["files"]]
    if findings := document.get("findings"):
        blocks.append("\n".join(["findings", *(f"  {line}" for line in finding_lines(findings))]))
    if document.get("not_in_plan"):
        blocks.append(f"not in the plan, and not read: {', '.join(document['not_in_plan'])}")
    return "\n\n".join([*blocks, "verified" if document["ok"] else "failed"])


def _file(file: Document) -> Iterator[str]:
    yield f"{file['file']}: {'ok' if file['ok'] else 'failed'}"
    rows = []
    if "layers" in file:
        rows.append(("layers", f"{file['layers']}" + (f", to {file['height_mm']:g} mm" if "height_mm" in file else "")))
    if "volume_mm3" in file:
        planned = f" (planned {file['planned_mm3']:.1f})" if "planned_mm3" in file else ""
        rows.append(("volume", f"{file['volume_mm3']:.1f} mm3{planned}"))
    if "time_s" in file:
        planned = f" (planned {duration(file['planned_s'])})" if "planned_s" in file else ""
        rows.append(("time", duration(file["time_s"]) + planned))
    if "checks" in file:
        counts = {key: count for key, count in file["checks"].items() if key not in file.get("loads", ())}
        rows.append(("checks", ", ".join(f"{_CHECKS.get(key, key)} {count}" for key, count in counts.items())))
    if "gap_mm" in file:
        least = "well over" if file["least_gap_mm"] is None else f"{file['least_gap_mm']:.2f} mm in the layers, against"
        rows.append(("least gap", f"{least} {file['gap_mm']:g} mm"))
    if "loads" in file:
        rows += [_load(file["loads"], "stress", "MPa"), _load(file["loads"], "sway", "mm")]
    if "skipped_commands" in file:
        rows.append(("skipped", ", ".join(file["skipped_commands"])))
    if file.get("macros"):
        rows.append(("macros", f"{', '.join(file['macros'])}: what these do is not known"))
    yield from table(rows, "  ")
    yield from achieved_lines(file)
    for name, part in file.get("parts", {}).items():
        if measured := [_requirement(each) for each in part.get("requirements", [])]:
            yield from ["", *table([(f"part {name}", "in the layers", "predicted", "limit"), *measured], "  ")]


def _requirement(each: Document) -> tuple[str, ...]:
    if "low_mm" in each:  # a size, which the file should have as it was built
        found = " to ".join(dict.fromkeys(f"{size:.3f}" for size in each.get("sizes_mm", [each.get("size_mm") or 0])))
        measured = "not measured" if each.get("size_mm") is None else f"{found} mm"
        zone = f"{each['low_mm']:g} to {each['high_mm']:g} mm"
        return f"  {requirement(each)}", measured, f"{each['built_mm']:.3f} mm built", zone
    measured = "not measured" if each["measured_mm"] is None else small_length(round(each["measured_mm"], 4))
    name = f"  {requirement(each)}" + " (default)" * bool(each.get("default"))
    return name, measured, small_length(each["predicted_mm"]), small_length(each["limit_mm"])


def _load(loads: Document, kind: str, unit: str) -> tuple[str, str]:
    peak = loads[kind]
    value, (x, y, _) = peak[f"{kind}_{unit.lower()}"], peak["position_mm"]
    text = f"{value:.2f} {unit} in layer {peak['layer']}, at x = {x:.1f}, y = {y:.1f} mm"
    partly = "; some layers are too intricate to work out" * (not loads["complete"])
    return kind, f"{text} (illustrative limit {peak['limit']:g} {unit}){partly}"
