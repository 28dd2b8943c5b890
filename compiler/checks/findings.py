"""Turns the layer checks' findings into diagnostics: assigns each to a part, and groups like ones."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from .. import diagnostics
from ..diagnostics import Code, Diagnostic, Span
from ..geometry.core.arrays import Floats, lengths
from .layer_checks import Checks, Finding
from .loads import MOST_STRESS, MOST_SWAY, Peak

_LISTED = 4
_SAME_POCKET = 0.5  # mm by which a pocket's place may differ between a build and its file
_SIZES = {"island": "area_mm2", "sealed": "volume_mm3", "cup": "volume_mm3", "thin_wall": "length_mm"}
_SIZES |= {"stress": "stress_mpa", "sway": "sway_mm", "narrow_gap": "length_mm", "too_close": "gap_mm"}


class Likeness(NamedTuple):
    """A box and sample points of a part with its supports, in its own frame, to tell which part a finding is on."""

    box: Floats
    points: Floats


@dataclass(frozen=True, eq=False)
class Owners:
    likenesses: Mapping[str, Likeness]
    placements: Sequence[tuple[str, Floats]]  # each part's name and 4 x 4 matrix

    def of(self, points: Floats) -> list[str | None]:
        """The part that each point of the plate lies in, or nearest to."""
        if len(self.likenesses) < 2:
            return [next(iter(self.likenesses), None)] * len(points)
        best, owners = np.full(len(points), np.inf), np.zeros(len(points), int)
        for index, (part, matrix) in enumerate(self.placements):
            (low, high), marks = self.likenesses[part]
            own = (points - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
            outside = lengths(own - np.clip(own, low, high))
            near = np.flatnonzero(100 * outside < best)
            distances = 100 * outside[near] + lengths(own[near, None] - marks).min(axis=1)
            owners[near] = np.where(distances < best[near], index, owners[near])
            best[near] = np.minimum(best[near], distances)
        return [self.placements[each][0] for each in owners]


@dataclass(frozen=True)
class Judgement:
    """Which findings are errors."""

    islands_fail: bool
    hollowed: tuple[str | None, ...] = ()  # the parts in which resin must not be sealed; None for a lone file's
    modelled: tuple[tuple[float, float, float], ...] = ()  # the places of the pockets in those that were drawn so
    unsupported: tuple[str | None, ...] = ()  # the parts with `supports = none` beside others that have some


def overload_text(kind: str) -> tuple[str, str]:
    """What is wrong, to follow the name of a part or a file, and the help."""
    if kind == "stress":
        what = f"may tear off: the stress in its narrowest hold is over {MOST_STRESS:g} MPa (illustrative)"
        return what, "tilt the part so that its sections are smaller, or give it more or thicker tips"
    what = f"may sway by over {MOST_SWAY:g} mm (illustrative) as it is built"
    return what, "lay the part lower, stiffen it, or give it thicker supports"


class Findings:
    def __init__(self, checks: Checks, owners: Owners, judgement: Judgement) -> None:
        self._checks, self._judgement = checks, judgement
        self._names = [name for name, _ in owners.placements]
        found = sorted(checks.findings, key=lambda each: (each.layer, checks.kinds.index(each.kind)))
        points = np.array([(each.x, each.y, checks.tops[each.layer]) for each in found]).reshape(-1, 3)
        self._found = [(each, self._name(each, 0) or part) for each, part in zip(found, owners.of(points))]

    def _name(self, found: Finding, which: int) -> str | None:
        """The part of one of two pieces that are too close, if the plan is at hand."""
        return (
            self._names[found.pieces[which] - 1]
            if found.pieces and 0 < min(found.pieces) <= max(found.pieces) <= len(self._names)
            else None
        )

    def figures(self, file: str) -> dict[str, object]:
        listed = [
            self._listed(found, part, file).document(self._verdict(self._kind(found, part), 1, "")[0])
            for found, part in self._found
        ]
        loads, counts = self._checks.loads, {kind: self._checks.counts[kind] for kind in self._checks.kinds}
        if spacing := self._checks.spacing:
            least = min((found.distance for found in spacing.approaches.values()), default=None)
            return {"checks": counts, "findings": listed, "gap_mm": self._checks.limits.gap, "least_gap_mm": least}
        neck = {"neck_mm2": round(loads.neck[0], 3), "neck_layer": loads.neck[1] + 1}
        peaks = {
            "stress": self._peak(loads.stress, "stress", MOST_STRESS) | neck,
            "sway": self._peak(loads.sway, "sway", MOST_SWAY),
        }
        return {"checks": counts, "findings": listed, "loads": {**peaks, "complete": loads.is_complete}}

    def _peak(self, peak: Peak, kind: str, most: float) -> dict[str, object]:
        position = [round(value, 2) + 0.0 for value in (peak.x, peak.y, float(self._checks.tops[peak.layer]))]
        return {_SIZES[kind]: round(peak.value, 3), "limit": most, "layer": peak.layer + 1, "position_mm": position}

    def _listed(self, found: Finding, part: str | None, file: str) -> diagnostics.Finding:
        details: dict[str, str | float] = {
            **({"other_part": other} if (other := self._name(found, 1)) else {}),
            **({"last_layer": int(found.last_layer) + 1} if found.kind in ("sealed", "cup") else {}),
            **({_SIZES[found.kind]: round(float(found.size), 4)} if found.kind in _SIZES else {}),
        }
        position = float(found.x), float(found.y), float(self._checks.tops[found.layer])
        return diagnostics.Finding(found.kind, part, PurePath(file).name, int(found.layer) + 1, position, details)

    def diagnostics(self, file: str, spans: Mapping[str | None, Span]) -> Iterator[Diagnostic]:
        groups = defaultdict(list)
        for each, part in self._found:
            groups[self._kind(each, part), part].append(each)
        for (kind, part), found in groups.items():
            more = self._checks.counts[found[0].kind] > sum(each.kind == found[0].kind for each, _ in self._found)
            code, what, help = self._verdict(kind, len(found), "at least " * more)
            first, *others = map(self._place, found[:_LISTED])
            others += [f"and {len(found) - _LISTED} more"] * (len(found) > _LISTED)
            subject = f"`{part}` in `{file}`" if part else f"`{file}`"
            listed = tuple(self._listed(each, part, file) for each in found)
            yield Diagnostic(code, f"{subject} {what}", spans.get(part), first, help, tuple(others), findings=listed)

    def _kind(self, found: Finding, part: str | None) -> str:
        """Its own, but `undrained` for a pocket that hollowing left, and `bare_island` where no support is wanted."""
        if found.kind == "island" and part in self._judgement.unsupported:
            return "bare_island"
        if found.kind != "sealed" or part not in self._judgement.hollowed:
            return found.kind
        apart = lengths(
            np.reshape(self._judgement.modelled, (-1, 3)) - [found.x, found.y, self._checks.tops[found.layer]]
        )
        return "sealed" if (apart < _SAME_POCKET).any() else "undrained"

    def _verdict(self, kind: str, count: int, qualifier: str) -> tuple[Code, str, str]:
        def some(noun: str) -> str:
            return f"{qualifier}{count} {noun}{'s' * (count > 1)}"

        if kind in ("island", "bare_island"):
            what = f"has {some('island')}, with nothing below to hold {'them' if count > 1 else 'it'}"
            if self._judgement.islands_fail and kind == "island":
                return Code.ISLAND, what, "choose another orientation, or slice it again with more supports"
            return Code.UNSUPPORTED_ISLANDS, what, "add supports, or choose another orientation"
        if kind in ("sealed", "undrained") and self._checks.spacing:
            return Code.SEALED_POWDER, f"seals powder in {some('void')}", "give each an escape hole, or fill it"
        if kind == "too_close":
            what = f"is not {self._checks.limits.gap:g} mm from other pieces at {some('place')}"
            return Code.TOO_CLOSE, what, "pieces that close may fuse or warp each other; nest them again"
        if kind == "narrow_gap":
            what = f"has {some('gap')} narrower than {self._checks.limits.narrowest_gap:.2g} mm"
            return Code.NARROW_GAP, what, "such a gap may fuse, or keep its powder; widen it"
        if kind == "undrained":
            return Code.SEALED_RESIN, f"is hollowed, and seals resin in {some('pocket')}", "give each a drain hole"
        if kind == "sealed":
            return Code.SEALED_VOID, f"seals resin in {some('void')}", "give each a drain hole; the plate is a seal"
        if kind == "cup":
            return Code.SUCTION_CUP, f"forms {some('cup')}", "turn the part, or add a vent at each cup's first layer"
        if kind == "thin_wall":
            what = f"has {some('wall')} thinner than {self._checks.limits.thinnest_wall:.2g} mm"
            return Code.THIN_FEATURE, what, "such a wall may tear or come out wider; thicken it"
        if kind in ("stress", "sway"):
            return Code.OVERLOADED, *overload_text(kind)
        return Code.OUT_OF_BOUNDS, f"reaches out of bounds at {some('place')}", "move or turn the part"

    def _place(self, finding: Finding) -> str:
        size = {"island": "{:.3g} mm2 in ", "thin_wall": "{:.1f} mm long in ", "out_of_bounds": "in "}
        size |= {"stress": "{:.3g} MPa in ", "sway": "{:.3g} mm in ", "narrow_gap": size["thin_wall"]}
        size["too_close"] = "{:.2f} mm" + (
            f" from `{other}` in " if (other := self._name(finding, 1)) else " apart in "
        )
        layers = f"layer {finding.layer + 1}"
        if finding.last_layer > finding.layer:
            layers = f"layers {finding.layer + 1} to {finding.last_layer + 1}"
        place = f"x = {finding.x:.2f}, y = {finding.y:.2f}, z = {self._checks.tops[finding.layer]:.2f} mm"
        return f"{size.get(finding.kind, '{:.1f} mm3 in ').format(finding.size)}{layers}, at {place}"
