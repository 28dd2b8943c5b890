"""Recorded plans, and a library that a later release has changed."""

import json
from importlib import resources
from pathlib import Path

import numpy as np

from sff.frontend import catalogue


def release(monkeypatch, edit):
    """From now on, the built-in profiles are those whose text `edit` gives."""
    files = sorted((each for each in resources.files("sff.library").iterdir() if each.name.endswith(".sff")), key=str)
    texts = {file.name: file.read_text("utf-8") for file in files}
    edited = {name: edit(text) for name, text in texts.items()}
    assert edited != texts
    library = catalogue._declarations(edited)
    monkeypatch.setattr(catalogue, "_library", lambda *, printers: library)


def with_settings(**settings):
    """An edit for `release`. Each keyword is a built-in profile, with the statements that it is to have."""

    def edit(text):
        for name, statements in settings.items():
            for kind in ("machine", "material"):
                if f"\n{kind} {name} " in text:
                    start = text.index("{", text.index(f"\n{kind} {name} ")) + 1
                    end = text.index("\n}", start)
                    keys = tuple(f"  {line.split(' = ')[0]} = " for line in statements if " = " in line)
                    lines = [line for line in text[start:end].split("\n") if not line.startswith(keys)]
                    text = text[:start] + "\n".join([*lines, *statements]) + text[end:]
        return text

    return edit


def read(path):
    return json.loads(Path(path).read_text("utf-8"))


def matrices(target, part):
    placements = (placement for plate in target["plates"] for placement in plate["placements"])
    return np.array([placement["matrix"] for placement in placements if placement["part"] == part], float)


def assert_same_decisions(built, recorded):
    """Of two targets of plan.json."""
    assert built["parameters"] | recorded["parameters"] == built["parameters"]
    assert [plate["layers"] for plate in built["plates"]] == [plate["layers"] for plate in recorded["plates"]]
    for part in recorded["parts"]:
        assert np.abs(matrices(built, part) - matrices(recorded, part)).max() < 1e-6


def codes(warnings):
    return [str(warning.code) for warning in warnings]
