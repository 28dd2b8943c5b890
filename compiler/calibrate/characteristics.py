"""A build folder's requirements as the numbered characteristics of a first-article sheet."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..backends.measuring.inspection_record import RECORD, PartRecord, Place, read_record
from ..backends.output.build_folder import MANIFEST, is_as_written
from ..backends.verifier import plain_file
from ..diagnostics import Code, Diagnostic, Report, did_you_mean, fail
from ..ir.job import spec_name
from ..ir.kinds import FINISH_KINDS
from ..plan import display
from ..plan.batches import split
from ..plan.schema import Document
from ..plan.storage import read_plan


@dataclass(frozen=True, eq=False)
class Article:
    """One part of one target."""

    heading: Document
    characteristics: list[Document]
    record: PartRecord | None  # its places are the characteristics, in their order


def articles_in(folder: Path, targets: Collection[str], report: Report) -> list[Article]:
    """Numbers run through the whole build, so they do not depend on the targets that are asked for."""
    if not (folder / "plan.json").exists():
        raise fail(
            Code.UNREADABLE_PLAN, f"`{folder}` holds no plan.json", help="name the folder that `sff build` wrote"
        )
    plan = read_plan(folder / "plan.json")
    for name in (name for name in targets if name not in plan["targets"]):
        raise fail(Code.UNKNOWN_NAME, f"`{folder}` has no target `{name}`", help=did_you_mean(name, plan["targets"]))
    listed = _checked_manifest(folder)
    records = read_record(folder / RECORD) if (folder / RECORD).exists() and RECORD in (listed or [RECORD]) else None
    articles, count = [], 0
    for batch, target in split(plan)["targets"].items():
        for name, part in target["parts"].items():
            record = (records or {}).get((spec_name(batch), name))
            if records is not None and not _agree(part, record):
                raise fail(Code.STALE_FILE, f"`{folder / RECORD}` is of another plan", help="build it again")
            rows = [{"number": number, **row} for number, row in enumerate(_characteristics(part, record), count + 1)]
            count += len(rows)
            if rows and (not targets or spec_name(batch) in targets):
                articles.append(Article(_heading(plan, spec_name(batch), target, name), rows, record))
    if not articles:
        help = 'give a part a `tolerance`, a `finish` or `general_tolerance = "ISO 2768-m"`, and build it again'
        raise fail(Code.NOTHING_TO_INSPECT, f"the plan in `{folder}` states nothing to measure", help=help)
    if records is None:
        report.add(_no_record(folder, listed))
    return articles


def _checked_manifest(folder: Path) -> list[str]:
    """The files that the build wrote, if that is known. Those that the sheet rests on must be as it wrote them."""
    digests = {}
    with suppress(OSError, ValueError, TypeError, RecursionError):
        digests = dict(json.loads(plain_file(folder / MANIFEST).read_bytes()))
        for name in ("plan.json", RECORD):
            if name in digests and (folder / name).is_file() and not is_as_written(folder / name, digests[name]):
                raise fail(Code.STALE_FILE, f"`{folder / name}` has changed since it was built", help="build it again")
    return list(digests)


def _no_record(folder: Path, listed: list[str]) -> Diagnostic:
    is_older = bool(listed) and RECORD not in listed
    cause = "was built by an older release" if is_older else f"lacks its hidden file `{RECORD}`"
    return Diagnostic(
        Code.NO_INSPECTION_RECORD,
        f"`{folder}` {cause}, so the sheet has only what plan.json says",
        notes=("it has no pictures and one row for each requirement, and `sff calibrate fit` cannot learn from it",),
        help="build it again" + (" with `--plan`" if is_older else ", or move the folder with its hidden files"),
    )


def _stated(part: Document) -> dict[int, Document]:
    """Strength is no measurement of a face, and the default finish is nobody's limit."""
    rows = enumerate(part["requirements"])
    return {index: row for index, row in rows if "limit_mm" in row and not row.get("default")}


def _agree(part: Document, record: PartRecord | None) -> bool:
    recorded = {(place.requirement, bool(place.size)) for place in record.places} if record else set()
    return recorded == {(index, "low_mm" in row) for index, row in _stated(part).items()}


def _heading(plan: Document, name: str, target: Document, part: str) -> Document:
    digest = plan.get("inputs", {}).get("parts", {}).get(part, {}).get("geometry", {}).get("digest")
    plates = [plate for plate in target["plates"] if any(placed["part"] == part for placed in plate["placements"])]
    return {
        "part": part,
        "revision": f"0x{digest}" if digest else "",  # a spreadsheet may take bare hex digits for a number
        "target": name,
        "machine": target["machine"],
        "material": target["material"],
        "files": [plate["file"] for plate in plates],
        "up": display.direction(target["parts"][part]["up"]),
    }


def _characteristics(part: Document, record: PartRecord | None) -> Iterator[Document]:
    stated = _stated(part)
    if not record:
        yield from (_characteristic(requirement, None, "") for requirement in stated.values())
        return
    for place in record.places:
        fellows = [other for other in record.places if other.requirement == place.requirement]
        index = next(index for index, other in enumerate(fellows, 1) if other is place)
        yield _characteristic(stated[place.requirement], place, f", {index} of {len(fellows)}" * (len(fellows) > 1))


def _characteristic(requirement: Document, place: Place | None, which: str) -> Document:
    """A size's limits are those of the part as it is printed, with any stock on it."""
    fit, predicted = requirement.get("fit", ""), requirement["predicted_mm"]
    notes = ["required"] * bool(requirement.get("required")) + ["general tolerance"] * bool(requirement.get("general"))
    lengths = {"upper": requirement["limit_mm"], "predicted_high": predicted}
    size = place.size if place else None
    if "low_mm" in requirement:
        low, high = requirement["low_mm"], requirement["high_mm"]
        aimed = size.aimed if size else requirement.get("aimed_mm", (low + high) / 2)
        stock = round(aimed - (low + high) / 2, 5)
        notes += [f"before machining to {low:g} to {high:g} mm"] * bool(stock)
        lengths = {"nominal": requirement.get("drawn_mm", aimed) + stock, "lower": low + stock, "upper": high + stock}
        lengths |= {"predicted_low": aimed - predicted, "predicted_high": aimed + predicted}
    return {
        "characteristic": display.requirement(requirement) + f" {fit}" * (fit not in requirement["face"]) + which,
        "kind": requirement["kind"],
        "unit": "um" if requirement["kind"] in FINISH_KINDS else "mm",
        **{f"{name}_mm": round(length, 6) for name, length in lengths.items()},
        "verdict": display.verdict_of(requirement),
        "basis": requirement["basis"],
        "note": ", ".join(notes),
        **({"built_mm": size.built, "sides": size.sides, "tilt_deg": size.tilt} if size else {}),
    }
