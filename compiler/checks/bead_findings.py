"""Turns the faults of beads into findings and warnings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

from ..diagnostics import Code, Diagnostic, Finding, Span
from .bead_checks import KINDS, Fault

_LISTED = 4
_MOST = 1000  # findings of one kind in one file
_SUPPORT = "use `supports = auto`, another orientation, or a chamfer there"
_VERDICTS = {
    "on_air": (Code.BEADS_ON_AIR, "lays beads on air at {places}", _SUPPORT),
    "loose_bridge": (Code.LOOSE_BRIDGE, "has bridges that do not rest at both ends, at {places}", _SUPPORT),
    "island": (
        Code.UNSUPPORTED_ISLANDS,
        "starts in mid-air at {places}",
        "use `supports = auto`, or another orientation; thicken any feature under it that is too thin to print",
    ),
    "empty_layer": (
        Code.EMPTY_LAYER,
        "has empty layers at {places}, so what is above is not joined to what is below",
        "close the gap in the shape, or thicken what is too thin to print there",
    ),
    "small_foot": (
        Code.SMALL_FOOT,
        "has a first layer that holds too little of it",
        "give it a `brim`, supports or a flat base, or choose another orientation",
    ),
    "trapped_support": (
        Code.TRAPPED_SUPPORT,
        "has supports that can never be taken out, at {places}",
        "open the void, or use `supports = plate`",
    ),
}


class BeadFindings:
    def __init__(self, faults: Sequence[Fault], parts: Sequence[str], file: str) -> None:
        """`parts` names the part of each owner."""
        self._file, self._counts = file, Counter[str]()
        self._found: list[Finding] = []
        for fault in faults:
            self._counts[fault.kind] += 1
            if self._counts[fault.kind] <= _MOST:
                part, plate = parts[fault.owner] if fault.owner >= 0 else None, PurePath(file).name
                self._found.append(Finding(fault.kind, part, plate, fault.layer + 1, fault.position, fault.details))

    def figures(self) -> dict[str, object]:
        listed = [finding.document(_VERDICTS[finding.kind][0]) for finding in self._found]
        return {"checks": {kind: self._counts[kind] for kind in KINDS}, "findings": listed}

    def diagnostics(self, spans: Mapping[str, Span]) -> Iterator[Diagnostic]:
        groups = defaultdict(list)
        for finding in self._found:
            groups[finding.kind, finding.part].append(finding)
        for (kind, part), found in groups.items():
            code, what, help = _VERDICTS[kind]
            places = f"{'at least ' * (self._counts[kind] > _MOST)}{len(found)} place{'s' * (len(found) > 1)}"
            first, *others = map(_place, found[:_LISTED])
            others += [f"and {len(found) - _LISTED} more"] * (len(found) > _LISTED)
            subject = f"`{part}` in `{self._file}`" if part else f"`{self._file}`"
            message, span = f"{subject} {what.format(places=places)}", spans.get(part or "")
            yield Diagnostic(code, message, span, first, help, tuple(others), findings=tuple(found))


def _place(finding: Finding) -> str:
    assert finding.position_mm and finding.layer
    details, (x, y, z) = finding.details, finding.position_mm
    last = details.get("last_layer", finding.layer)
    layers = f"layer {last}" if last == finding.layer else f"layers {finding.layer} to {last}"
    size = f"about {details['length_mm']:g} mm of bead in " if "length_mm" in details else "in "
    if finding.kind == "small_foot":
        size = f"{details['area_mm2']:g} mm2 on the bed carry up to {details['largest_mm2']:g} mm2; it starts in "
    return f"{size}{layers}, at x = {x:.2f}, y = {y:.2f}, z = {z:.2f} mm"
