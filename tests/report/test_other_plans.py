"""The lines of the table of other plans, pasted into the spec."""

import html
import re

import pytest

from helpers.project import job
from sff.plan import display

BORED = "box(8 mm, 6 mm, 9 mm) - move(rotate(cylinder(4 mm, 20 mm), x, 90 deg), [0, 10, 5] mm)"
LIMITS = "finish cylindrical() <= 6 um; tolerance cylindricity cylindrical() <= 0.05 mm"
SIDES = "orientation = among([z, y, [0, 1, 2]])"


def pasted(text, lines):
    """As the page says: each line in the block that it names, in place of any with its key."""
    for line, block in re.findall(r"(.*)  # in (.*)", lines):
        head, start, body = text.partition(f"{block} {{\n")
        text = head + start + line + "\n" + re.sub(rf"(?m)^ *{line.split()[0]} .*", "", body, count=1)
    return text


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.mark.parametrize(
    ("machine", "target"),
    [("sla_250", "layers = [2, 4, 8] mil\n supports = none"), ("prusa_sl1s", ""), ("prusa_mk3s", "")],
)
def test_the_lines_choose_the_plan_of_their_row(project, machine, target):
    text = job(BORED, f"{SIDES}\n{LIMITS}", target, machine=machine)
    chosen, _ = project.build(text, report=True)
    table = (project.out / "report.html").read_text("utf-8").partition('class="plans')[2].partition("</table>")[0]
    first, *rows = table.split("<tbody>")[1:]
    rows = [row for row in rows if "<pre>" in row]
    assert "chosen" in words(first) and display.duration(chosen["time_s"]) in words(first) and len(rows) > 1
    for row in rows:
        plan = project.plan(pasted(text, html.unescape(re.search(r"<pre><code>(.*?)</code>", row, re.S)[1])))
        part, cells = plan["parts"]["p"], list(map(words, re.split(r"<td[^>]*>", row)[1:]))
        assert cells[3:5] == [display.direction(part["up"]), display.band_totals(plan["plates"][0]["layers"])]
        assert set(cells[5].split(", ")) <= set(display.settings(plan["parameters"]).split(", ")) or "<=" in cells[5]
        tolerance = next(own for own in part["requirements"] if own["kind"] == "cylindricity")
        assert f"{display.predicted(tolerance)}, {display.verdict(tolerance)}" in words(row)
        assert plan["plates"][0] != chosen["plates"][0] or plan["parameters"] != chosen["parameters"]
