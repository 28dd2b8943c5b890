"""A hostile spec is refused within a cap on memory and processor time."""

import os

import sff
from helpers.fuzzing.capped import capped, failures
from helpers.fuzzing.hostile_text import doubling, many
from helpers.project import job

RESPONSE = "machine m extends sla_250 { response r {\n%s\nerror = a45 * 1 mm } }"
HOSTILE = {
    "brackets": ("let a = " + "[" * 500_000, "nests more than 200"),
    "blocks": ("a {" * 5000 + "}" * 5000, "nests more than 200"),
    "signs": ("let a = " + "-" * 5000 + "1", "nests more than 200"),
    "sum": ("let a = 1" + " + 1" * 5000, "nests more than 200"),
    "lists": (doubling("1", "[@, @]"), "20000 pieces"),
    "strings": (doubling('""', "[@, @]"), "20000 pieces"),
    "shapes": (job("a45", top=doubling("sphere(1 mm)", "@ | @")), "20000 pieces"),
    "selectors": (job("sphere(9 mm)", "finish a45 <= 3 um", top=doubling("all", "@ & @")), "20000 pieces"),
    "formulas": (RESPONSE % doubling("z_wait / 1 s", "@ * @"), "20000 pieces"),
    "chain": (job("a900", top=doubling("sphere(1 mm)", "scale(@, 1)", 900)), "nests more than 200"),
    "waiting": (many("let a@ = a@+", 2000) + "\nlet a2000 = 1", "50 definitions"),
    "work": (doubling("1", "[@, @]", 12) + "\n" + many("let b@ = a12 * 2", 3000), "steps of evaluation"),
    "uses": (job("sphere(9 mm)", many("keep_clear a13", 9000), top=doubling("all", "@ & @", 13)), "steps of"),
    "exponent": ("let a = 9^9^9^9", "no finite value"),
    "unit": ("let a = (((1 mm)^1e300)^1e300)^1e300", "power beyond 12"),
    "tokens": ("let a = [" + "1," * 1_500_000 + "]", "100000 words and signs"),
    "statements": (many("let a@ = 1", 10_001), "10000 statements"),
    "parts": (many("part p@ {}", 2001), "2000 blocks"),
    "targets": (many("machine m@ extends m@+ {}", 201), "200 machines"),
    "errors": (many("let name@ = nome@", 3000), "100 errors"),
    "word": ("let " + "a" * 1_000_000 + " = 1", "100 characters"),
    "accents": ("# a" + "\u0301\u0316" * 500_000, "30 accents"),
    "size": ("#" * 5_000_000, "4 MiB"),
    "files": (many('import "empty@.sff"', 101), "100 files"),
    "pipe": ('import "pipe"', "not a file"),
    "loop": ('import "loop"', "cannot read"),
}


def write_hostile(project):
    for name, (text, _) in HOSTILE.items():
        project.write(text, f"{name}.sff")
    for number in range(101):
        project.write("", f"empty{number}.sff")
    os.mkfifo(project.folder / "pipe")
    (project.folder / "loop").symlink_to("loop")


def test_each_is_refused_with_its_limit(project):
    write_hostile(project)
    outcomes = capped(sff.check, [[f"{name}.sff"] for name in HOSTILE], project.folder, gibibytes=1)
    assert not failures(HOSTILE, outcomes)
    assert [name for (name, (_, limit)), each in zip(HOSTILE.items(), outcomes) if limit not in each.said] == []
    assert max(len(each.said) for each in outcomes) < 100_000


def test_large_honest_specs_pass(project):
    holes = " | ".join(f"move(cylinder(1 mm, 9 mm), x * {n} mm)" for n in range(150))
    top = doubling("1 mm", "(@ + @) / 2", 500) + "\n" + many("part q@ { shape = sphere(a500) }", 300)
    top += "\n" + many("target u@ { machine = sla_250; parts = [q@] }", 199)
    assert len(sff.check(project.write(job(f"box(a500, 9 mm, 9 mm) - ({holes})", top=top)))["parts"]) == 301
