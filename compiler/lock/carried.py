"""What plan.json says about the search, which a replay cannot know and so takes from the recorded plan."""

from ..plan.schema import Document

# Every key that only a search can fill belongs in one of these.
_TARGET_KEYS = ("deviation", "penalties", "alternatives", "pareto", "kept", "steered_goals")
_PART_KEYS = ("best_by", "ties")
_OPTION_KEYS = ("deviation", "time_s", "parts", "layers", "parameters")


def search_record(recorded: Document) -> Document:
    """Of a target whose decisions are all replayed. An option that lacks what is shown of it is left out."""
    record = {key: recorded[key] for key in _TARGET_KEYS if key in recorded}
    for key, own in (("alternatives", "reason"), ("pareto", "goals")):
        if key in record:
            record[key] = [option for option in record[key] if option.keys() >= {*_OPTION_KEYS, own}]
    return record | part_records(recorded, list(recorded["parts"]))


def part_records(recorded: Document, names: list[str]) -> Document:
    """Of the parts that keep their poses."""
    parts = recorded["parts"]
    return {"parts": {name: {key: parts[name][key] for key in _PART_KEYS if key in parts[name]} for name in names}}


def with_record(target: Document, record: Document) -> Document:
    """A target of plan.json, with what was carried over in place of what a replay leaves empty."""
    parts = {}
    for name, part in target["parts"].items():
        own = record.get("parts", {}).get(name, {})
        is_whole = ("ties" in own) == ("best_by" in own)
        parts[name] = part | {key: value for key, value in own.items() if key not in part and is_whole}
    return target | record | {"deviation": target["deviation"] | record.get("deviation", {}), "parts": parts}
