"""ISO 286-1: the limit deviations of holes and shafts. Tables are in um, by the upper end of each range of sizes."""

import re
from bisect import bisect_left
from typing import NamedTuple

_MAIN = (3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150)
_FINE = (
    *(3, 6, 10, 14, 18, 24, 30, 40, 50, 65, 80, 100, 120, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400, 450, 500),
    *(560, 630, 710, 800, 900, 1000, 1120, 1250, 1400, 1600, 1800, 2000, 2240, 2500, 2800, 3150),
)

# A row ends where the standard does, and `-` marks sizes that have no figure.
_GRADES = {
    "01": "0.3 0.4 0.4 0.5 0.6 0.6 0.8 1 1.2 2 2.5 3 4",
    "0": "0.5 0.6 0.6 0.8 1 1 1.2 1.5 2 3 4 5 6",
    "1": "0.8 1 1 1.2 1.5 1.5 2 2.5 3.5 4.5 6 7 8 9 10 11 13 15 18 22 26",
    "2": "1.2 1.5 1.5 2 2.5 2.5 3 4 5 7 8 9 10 11 13 15 18 21 25 30 36",
    "3": "2 2.5 2.5 3 4 4 5 6 8 10 12 13 15 16 18 21 24 29 35 41 50",
    "4": "3 4 4 5 6 7 8 10 12 14 16 18 20 22 25 28 33 39 46 55 68",
    "5": "4 5 6 8 9 11 13 15 18 20 23 25 27 32 36 40 47 55 65 78 96",
    "6": "6 8 9 11 13 16 19 22 25 29 32 36 40 44 50 56 66 78 92 110 135",
    "7": "10 12 15 18 21 25 30 35 40 46 52 57 63 70 80 90 105 125 150 175 210",
    "8": "14 18 22 27 33 39 46 54 63 72 81 89 97 110 125 140 165 195 230 280 330",
    "9": "25 30 36 43 52 62 74 87 100 115 130 140 155 175 200 230 260 310 370 440 540",
    "10": "40 48 58 70 84 100 120 140 160 185 210 230 250 280 320 360 420 500 600 700 860",
    "11": "60 75 90 110 130 160 190 220 250 290 320 360 400 440 500 560 660 780 920 1100 1350",
}
# A shaft's fundamental deviation, without its sign: the upper one for a to h, and the lower one from k on.
_BY_MAIN = {
    "cd": "34 46 56 70 85 100",
    "d": "20 30 40 50 65 80 100 120 145 170 190 210 230 260 290 320 350 390 430 480 520",
    "e": "14 20 25 32 40 50 60 72 85 100 110 125 135 145 160 170 195 220 240 260 290",
    "ef": "10 14 18 23 - 35",
    "f": "6 10 13 16 20 25 30 36 43 50 56 62 68 76 80 86 98 110 120 130 145",
    "fg": "4 6 8 10 12 15",
    "g": "2 4 5 6 7 9 10 12 14 15 17 18 20 22 24 26 28 30 32 34 38",
    "h": "0 " * len(_MAIN),
    "k": "0 1 1 1 2 2 2 3 3 4 4 4 5 0 0 0 0 0 0 0 0",
    "m": "2 4 6 7 8 9 11 13 15 17 20 21 23 26 30 34 40 48 58 68 76",
    "n": "4 8 10 12 15 17 20 23 27 31 34 37 40 44 50 56 66 78 92 110 135",
    "p": "6 12 15 18 22 26 32 37 43 50 56 62 68 78 88 100 120 140 170 195 240",
}
_BY_FINE = {
    "a": "270 270 280 290 290 300 300 310 320 340 360 380 410 460 520 580 660 740 820 920 1050 1200 1350 1500 1650",
    "b": "140 140 150 150 150 160 160 170 180 190 200 220 240 260 280 310 340 380 420 480 540 600 680 760 840",
    "c": "60 70 80 95 95 110 110 120 130 140 150 170 180 200 210 230 240 260 280 300 330 360 400 440 480",
    "r": "10 15 19 23 23 28 28 34 34 41 43 51 54 63 65 68 77 80 84 94 98 108 114 126 132"
    " 150 155 175 185 210 220 250 260 300 330 370 400 440 460 550 580",
    "s": "14 19 23 28 28 35 35 43 43 53 59 71 79 92 100 108 122 130 140 158 170 190 208 232 252"
    " 280 310 340 380 430 470 520 580 640 720 820 920 1000 1100 1250 1400",
    "t": "- - - - - - 41 48 54 66 75 91 104 122 134 146 166 180 196 218 240 268 294 330 360"
    " 400 450 500 560 620 680 780 840 960 1050 1200 1350 1500 1650 1900 2100",
    "u": "18 23 28 33 33 41 48 60 70 87 102 124 144 170 190 210 236 258 284 315 350 390 435 490 540"
    " 600 660 740 840 940 1050 1150 1300 1450 1600 1850 2000 2300 2500 2900 3200",
    "v": "- - - - 39 47 55 68 81 102 120 146 172 202 228 252 284 310 340 385 425 475 530 595 660",
    "x": "20 28 34 40 45 54 64 80 97 122 146 178 210 248 280 310 350 385 425 475 525 590 660 740 820",
    "y": "- - - - - 63 75 94 114 144 174 214 254 300 340 380 425 470 520 580 650 730 820 920 1000",
    "z": "26 35 42 50 60 73 88 112 136 172 210 258 310 365 415 465 520 575 640 710 790 900 1000 1100 1250",
    "za": "32 42 52 64 77 98 118 148 180 226 274 335 400 470 535 600 670 740 820 920 1000 1150 1300 1450 1600",
    "zb": "40 50 67 90 108 136 160 200 242 300 360 445 525 620 700 780 880 960 1050 1200 1300 1500 1650 1850 2100",
    "zc": "60 80 97 130 150 188 218 274 325 405 480 585 690 800 900 1000 1150 1250 1350 1550 1700 1900 2100 2400 2600",
}
# How far these reach into the material's side of the nominal size: below it for a shaft, and above it for a hole.
_J = {
    **dict.fromkeys(("j5", "j6"), "2 2 2 3 4 5 7 9 11 13 16 18 20"),
    "j7": "4 4 5 6 8 10 12 15 18 21 26 28 32",
    "j8": "6",
    "J6": "2 5 5 6 8 10 13 16 18 22 25 29 33",
    "J7": "4 6 8 10 12 14 18 22 26 30 36 39 43",
    "J8": "6 10 12 15 20 24 28 34 41 47 55 60 66",
}
_LETTERS = {*_BY_MAIN, *_BY_FINE, "j", "js"}


class NotDefined(ValueError):
    """The standard has no such class, or none at that size."""


class ToleranceClass(NamedTuple):
    letters: str
    grade: str

    def __str__(self) -> str:
        return self.letters + self.grade

    @property
    def is_hole(self) -> bool:
        return self.letters.isupper()


def classes_in(fit: str) -> list[ToleranceClass]:
    """One class, or those of a hole and a shaft as in `H7/g6`."""
    classes = []
    for text in fit.split("/"):
        found = re.fullmatch(r"\s*([a-z]{1,2}|[A-Z]{1,2})(01|1[0-8]|[0-9])\s*", text.replace("Js", "JS"))
        if not found or found[1].lower() not in _LETTERS:
            raise NotDefined(f"`{fit}` is not a tolerance class of ISO 286")
        classes.append(ToleranceClass(found[1], found[2]))
    if len(classes) > 1 and [member.is_hole for member in classes] != [True, False]:
        raise NotDefined(f"`{fit}` is not a hole's class and then a shaft's")
    return classes


def deviations(tolerance_class: ToleranceClass, size: float) -> tuple[float, float]:
    """The lower and the upper deviation, in mm."""
    if tolerance_class.letters.lower() == "ef" and 18 < size <= 30:  # some have 25 um, and others 28
        raise NotDefined(f"published tables of ISO 286 disagree on `{tolerance_class}` from 18 to 30 mm")
    try:
        low, high = _deviations(tolerance_class, size)
    except NotDefined:
        raise NotDefined(f"ISO 286 has no `{tolerance_class}` at {size:g} mm") from None
    return round(low / 1000, 9) + 0.0, round(high / 1000, 9) + 0.0


def _deviations(tolerance_class: ToleranceClass, size: float) -> tuple[float, float]:
    letters, grade, is_hole = tolerance_class.letters.lower(), int(tolerance_class.grade), tolerance_class.is_hole
    width = _width(tolerance_class.grade, size)
    if size <= 1 and (letters in ("a", "b") or grade >= 14 or (letters == "n" and is_hole and grade > 8)):
        raise NotDefined
    if letters == "js":
        return -width / 2, width / 2
    if letters == "j":
        low = -_cell(_J.get(str(tolerance_class), ""), _MAIN, size)
    else:
        low = _cell(_BY_MAIN[letters], _MAIN, size) if letters in _BY_MAIN else _cell(_BY_FINE[letters], _FINE, size)
        if letters <= "h":
            low = -low - width
        elif is_hole:
            low = _interference(letters, grade, size, low)
        elif letters == "k" and not 4 <= grade <= 7:
            low = 0
    # A hole's zone is the mirror image of a shaft's.
    return (-low - width, -low) if is_hole else (low, low + width)


def _interference(letters: str, grade: int, size: float, shaft: float) -> float:
    """How far the upper limit of a hole from K to ZC lies below the nominal size."""
    if size <= 3:
        return shaft
    if grade < 3 or (letters == "k" and grade > 8):
        raise NotDefined
    if size > 500:
        return shaft
    if (letters, grade) == ("m", 6) and 250 < size <= 315:  # the standard's one exception
        return 9
    if grade <= (8 if letters in ("k", "m", "n") else 7):
        # So that P7/h6 fits as H7/p6 does.
        return shaft - (_width(str(grade), size) - _width(str(grade - 1), size))
    return 0 if letters == "n" else shaft


def _width(grade: str, size: float) -> float:
    """From IT7 on, five grades are a factor of ten."""
    return _cell(_GRADES[grade], _MAIN, size) if grade in _GRADES else 10 * _width(str(int(grade) - 5), size)


def _cell(row: str, ends: tuple[int, ...], size: float) -> float:
    cells, index = row.split(), bisect_left(ends, size)
    if index >= len(cells) or cells[index] == "-":
        raise NotDefined
    return float(cells[index])
