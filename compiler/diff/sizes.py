"""What a diff says of a diameter or a distance, beyond what it says of any requirement."""

from ..plan.schema import Document
from .wording import arrow

ZONE_KEYS = ("low_mm", "high_mm", "fit")

_LEAST_MOVE = 1e-3  # mm


def zone_of(requirement: Document) -> Document:
    return {key: requirement[key] for key in ZONE_KEYS if key in requirement}


def built_text(old: Document, new: Document) -> str:
    if "built_mm" not in new:
        return ""
    was, now = (f"{side['built_mm']:.3f}" if "built_mm" in side else None for side in (old, new))
    return f"; built {arrow(None if was == now else was, now)} mm"


def leaves_zone(old: Document, new: Document) -> bool:
    """Whether the file moves out of the zone or further out, and the estimate worsens with it.

    A tight zone is beyond the stand-ins from the start, and would otherwise hide any later harm.
    """
    if "built_mm" not in old or "built_mm" not in new:
        return False
    was, now = (max(side["low_mm"] - side["built_mm"], side["built_mm"] - side["high_mm"], 0) for side in (old, new))
    return bool(now > was + _LEAST_MOVE and new["predicted_mm"] > old["predicted_mm"] + _LEAST_MOVE)
