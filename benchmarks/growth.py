"""How time and memory grow with ten times the triangles, the layers, the faces or the parts."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from harness import SFF, Command, race, rounded_down, timing_parser, write_knot

MOST_TIME = 12
MOST_MEMORY_WITH_LAYERS = 1.1

SLICING = "supports = none; layers = "
LAYERED = {
    "mask": f"machine = elegoo_saturn_3; {SLICING}[0.05] mm",
    "laser": f"machine = sla_250; {SLICING}[0.0508] mm",
    "filament": f"machine = voron_2_250; {SLICING}[0.1] mm",
}


def command(folder: Path, name: str, text: str, verb: str = "build") -> Command:
    (folder / f"{name}.sff").write_text(f"sff 1\n{text}\n")
    return [*SFF, verb, f"{name}.sff", "--no-cache"]


def knot(folder: Path, triangles: int) -> str:
    if not (folder / f"{triangles}.stl").exists():
        write_knot(triangles, folder / f"{triangles}.stl")
    return f'file("{triangles}.stl")'


def triangles(folder: Path, times: int) -> Command:
    part = f"part p {{ shape = {knot(folder, times * 1_000_000)}; orientation = up(z) }}"
    return command(folder, f"x{times}", f"{part}\ntarget t {{ {LAYERED['mask']} }}")


def layers(target: str) -> Callable[[Path, int], Command]:
    """The knot, 20 mm high or 200."""

    def case(folder: Path, times: int) -> Command:
        part = f"part p {{ shape = scale({knot(folder, 100_000)}, [1, 1, {0.35 * times}]); orientation = up(z) }}"
        return command(folder, f"x{times}", f"{part}\ntarget t {{ {LAYERED[target]} }}")

    return case


def faces(folder: Path, times: int) -> Command:
    """A block with bores, half of them at right angles to the rest, each with its own limit."""
    bores, lines = [], ["part block {"]
    for index in range(20 * times):
        column, row, diameter = index // 2 % 20 * 9 - 90, index // 40, f"{2 + index * 0.012:.3f} mm"
        if index % 2:
            bores.append(f"move(rotate(cylinder({diameter}, 9 mm), x, 90 deg), [{column}, -42, {4 + row * 6}] mm)")
        else:
            bores.append(f"move(cylinder({diameter}, 9 mm), [{column}, {row * 12 - 24}, 24] mm)")
        lines.append(f"tolerance cylindricity cylindrical(diameter: {diameter}) <= {80 + index % 7 * 20} um")
    rows = (" | ".join(bores[start : start + 20]) for start in range(0, len(bores), 20))
    lines.append("shape = box(200 mm, 100 mm, 32 mm)" + "".join(f" - ({row})" for row in rows))
    lines += ["}", "goals { accuracy = 3; time = 1; support = 1 }", "target laser { machine = sla_250 }"]
    return command(folder, f"x{times}", "\n".join(lines), "plan")


def parts(folder: Path, times: int) -> Command:
    """Unlike brackets, each posed and supported on its own."""
    shapes = (
        f"(box({8 + k % 5} mm, 6 mm, 2 mm) | cylinder(5 mm, {5 + k / 20} mm)) - cylinder(2 mm, 20 mm)"
        for k in range(6 * times)
    )
    text = "\n".join(f"part p{index} {{ shape = {shape} }}" for index, shape in enumerate(shapes))
    return command(folder, f"x{times}", f"{text}\ntarget t {{ machine = elegoo_saturn_3 }}")


CASES = {
    "triangles": triangles,
    **{f"{target}-layers": layers(target) for target in LAYERED},
    "faces": faces,
    "parts": parts,
}


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    options, results = parser.parse_args(), []
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            commands = [CASES[name](Path(folder), times) for times in (1, 10)]
            small, large = race(commands[0], commands[1], Path(folder), options.runs)
        time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
        results.append(time <= MOST_TIME and (memory <= MOST_MEMORY_WITH_LAYERS or not name.endswith("layers")))
        print(
            f"{name:<16} {small.seconds:6.2f} s -> {large.seconds:6.2f} s, {rounded_down(time):>5}x   "
            f"{small.megabytes:5.0f} MB -> {large.megabytes:5.0f} MB, {rounded_down(memory):>5}x   "
            f"{'met' if results[-1] else 'MISSED'}",
            flush=True,
        )
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
