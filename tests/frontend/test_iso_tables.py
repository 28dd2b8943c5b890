"""ISO 286 and ISO 2768, against published limits, the standard's formulas, and other people's transcriptions."""

import csv
import math
import os
from itertools import pairwise
from pathlib import Path

import pytest

from sff.ir.sizes.iso286 import NotDefined, classes_in, deviations
from sff.ir.sizes.iso2768 import parse_general

FINE = (10, 14, 18, 24, 30, 40, 50, 65, 80, 100, 120, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400, 450, 500)
LARGE = (500, 560, 630, 710, 800, 900, 1000, 1120, 1250, 1400, 1600, 1800, 2000, 2240, 2500, 2800, 3150)


def microns(code, size):
    return tuple(round(1000 * limit, 3) for limit in deviations(classes_in(code)[0], size))


def width(grade, size):
    return microns(f"H{grade}", size)[1]


def transcribed(name):
    path = Path(os.environ.get("SFF_CORPUS", "none")).parent / "measured" / name
    if not path.is_file():
        pytest.skip(f"no measured/{name} beside SFF_CORPUS")
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    ("code", "size", "limits"),
    [
        ("H7", 22, (0, 21)),
        ("H7", 18, (0, 18)),
        ("H7", 18.001, (0, 21)),
        ("g6", 25, (-20, -7)),
        ("F8", 40, (25, 64)),
        ("C11", 25, (110, 240)),
        ("js6", 20, (-6.5, 6.5)),
        ("j6", 20, (-4, 9)),
        ("J7", 20, (-9, 12)),
        ("k6", 20, (2, 15)),
        ("k8", 20, (0, 33)),
        ("K7", 20, (-15, 6)),
        ("K7", 3, (-10, 0)),
        ("M7", 20, (-21, 0)),
        ("M6", 300, (-41, -9)),
        ("N7", 20, (-28, -7)),
        ("N9", 8, (-36, 0)),
        ("N9", 3, (-29, -4)),
        ("P7", 20, (-35, -14)),
        ("P9", 8, (-51, -15)),
        ("S7", 60, (-72, -42)),
        ("U7", 25, (-61, -40)),
        ("r6", 70, (43, 62)),
        ("h01", 2, (-0.3, 0)),
    ],
)
def test_well_known_limits(code, size, limits):
    assert microns(code, size) == limits


@pytest.mark.parametrize(("code", "size"), [("t6", 20), ("a11", 0.8), ("h14", 1), ("j9", 20), ("K9", 20), ("h7", 4000)])
def test_what_the_standard_leaves_out(code, size):
    with pytest.raises(NotDefined):
        microns(code, size)


@pytest.mark.parametrize("code", ["ef7", "EF8"])
def test_a_figure_that_published_tables_disagree_on_is_refused(code):
    assert {abs(limit) for size in (18, 31) for limit in microns(code, size)} > {23, 35}
    with pytest.raises(NotDefined, match="disagree"):
        microns(code, 25)


def test_deviations_follow_the_formulas_that_they_were_rounded_from():
    slopes = {"t": (7, 0.63), "v": (7, 1.25), "x": (7, 1.6), "y": (7, 2), "z": (7, 2.5)}
    slopes |= {"za": (8, 3.15), "zb": (9, 4), "zc": (10, 5)}
    for low, high in pairwise(FINE[6:]):
        mean = math.sqrt(low * high)
        for letters, (grade, slope) in slopes.items():
            assert microns(f"{letters}7", high)[0] == pytest.approx(width(grade, high) + slope * mean, rel=0.035)
        assert -microns("a9", high)[1] == pytest.approx(265 + 1.3 * mean if high <= 120 else 3.5 * mean, rel=0.03)
        assert -microns("b9", high)[1] == pytest.approx(140 + 0.85 * mean if high <= 160 else 1.8 * mean, rel=0.05)
    for high in (*FINE, *LARGE):
        p, r, s = (microns(f"{letter}6", high)[0] for letter in "prs")
        assert r == pytest.approx(math.sqrt(p * s), rel=0.05, abs=1)
    for low, high in pairwise(LARGE):
        mean = math.sqrt(low * high)
        for letter, slope in {"s": 0.4, "t": 0.63, "u": 1}.items():
            assert microns(f"{letter}7", high)[0] == pytest.approx(width(7, high) + slope * mean, rel=0.03)
    for low, high in pairwise(LARGE[::2]):
        mean = math.sqrt(low * high)
        for grade, units in enumerate((2, 2.7, 3.7, 5, 7, 10, 16, 25, 40, 64, 100), 1):
            assert width(grade, high) == pytest.approx(units * (0.004 * mean + 2.1), rel=0.08)
        for letter, (factor, power) in {"d": (16, 0.44), "e": (11, 0.41), "f": (5.5, 0.41), "g": (2.5, 0.34)}.items():
            assert -microns(f"{letter}7", high)[1] == pytest.approx(factor * mean**power, rel=0.06)


def test_transcribed_grades_and_deviations():
    for row in transcribed("iso286_it_grades.csv"):
        assert width(row["grade"], float(row["up_to_mm"])) == float(row["tolerance_um"]), row
    for row in transcribed("iso286_shaft_deviations.csv"):
        for size in (float(row["over_mm"]) + 0.01, float(row["up_to_mm"])):
            assert microns(row["letter"] + "6", size)[row["which"] == "es"] == float(row["fundamental_deviation_um"])


def test_transcribed_general_tolerances():
    for row in transcribed("iso2768.csv"):
        general = parse_general(f"ISO 2768-{row['class']}")
        look_up = {"l": general.plus_minus, "f": general.flatness, "p": general.perpendicularity}[row["kind"][0]]
        for size in (float(row["over_mm"]) + 0.01, float(row["up_to_mm"])):
            assert look_up(size) == float(row["tolerance_mm"]), row
