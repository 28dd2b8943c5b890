"""The share of the NIST parts' semantic tolerances and sizes that `tolerances = embedded` plans. The target is 90%."""

import argparse
import re
import sys
import tempfile
from pathlib import Path

from harness import CORPUS, lacks_corpus

import sff

WANTED = 0.9

# Room for the largest of them as drawn, in layers that are quick to plan.
SPEC = """sff 1
machine large extends sla_250 {{ build_volume = [1000, 1000, 1000] mm }}
part p {{ shape = file("{path}"); tolerances = embedded; orientation = up(z) }}
target t {{ machine = large; supports = none }}
"""
_GEOMETRIC = re.compile(
    r"\b(ANGULARITY|CIRCULAR_RUNOUT|COAXIALITY|CONCENTRICITY|CYLINDRICITY|FLATNESS|LINE_PROFILE|PARALLELISM"
    r"|PERPENDICULARITY|POSITION|ROUNDNESS|STRAIGHTNESS|SURFACE_PROFILE|SYMMETRY|TOTAL_RUNOUT)_TOLERANCE\("
)


def stated(path: Path) -> tuple[set[int], set[int], int]:
    """The entities of the geometric tolerances and of the toleranced dimensions, and how many others there are.

    From the text alone, with none of sff's code. The others are basic and reference dimensions.
    """
    text = "".join(path.read_text("latin-1").splitlines())
    entities = {int(number): body for number, body in re.findall(r"#(\d+)\s*=\s*((?:[^;']|'[^']*')*);", text)}

    def named(number: int) -> list[int]:
        return list(map(int, re.findall(r"#(\d+)", re.sub("'[^']*'", "", entities[number]))))

    def of_type(name: str) -> list[int]:
        return [number for number, body in entities.items() if body.startswith(name + "(")]

    geometric = {number for number, body in entities.items() if _GEOMETRIC.search(body)}
    bounded = {named(number)[1]: number for number in of_type("PLUS_MINUS_TOLERANCE")}
    values = dict(map(named, of_type("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION")))
    limited = {size for size, own in values.items() if any("'upper limit'" in entities[item] for item in named(own))}
    return geometric, {*bounded.values(), *(limited - bounded.keys())}, len(values.keys() - bounded.keys() - limited)


def numbers_in(texts: list[str]) -> set[int]:
    return {int(re.findall(r"#(\d+)", text)[0]) for text in texts}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    if lacks_corpus("embedded tolerances"):
        return
    total = planned = converted = unnamed = 0
    for path in sorted(CORPUS.glob("cad/nist_*")):
        geometric, dimensions, untoleranced = stated(path)
        with tempfile.TemporaryDirectory() as folder:
            (spec := Path(folder, "job.sff")).write_text(SPEC.format(path=path.as_posix()))
            part = sff.plan(spec, warn=lambda _: None)["targets"]["t"]["parts"]["p"]
        own = [requirement for requirement in part["requirements"] if requirement.get("embedded")]
        taken, unused = numbers_in([requirement["face"] for requirement in own]), part.get("unused_tolerances", [])
        as_zones = dimensions & numbers_in([requirement["face"] for requirement in own if "low_mm" not in requirement])
        print(
            f"{path.name}: {len(geometric & taken)} of {len(geometric)} tolerances, {len(dimensions & taken)} of "
            f"{len(dimensions)} dimensions ({len(as_zones)} as geometric zones); {untoleranced} basic or reference"
        )
        print(*(f"  {reason}\n" for reason in unused), sep="", end="")
        everything = geometric | dimensions
        total, planned, converted = (
            total + len(everything),
            planned + len(everything & taken),
            converted + len(as_zones),
        )
        unnamed += len(everything - taken - numbers_in(unused))
    print(f"planned {planned} of {total} ({planned / total:.1%}), {converted} as geometric zones; {unnamed} unnamed")
    sys.exit(planned < WANTED * total or unnamed > 0)


if __name__ == "__main__":
    main()
