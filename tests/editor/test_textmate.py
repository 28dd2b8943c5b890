"""The TextMate grammar against the parser. Its rules are in the syntax that Python shares."""

import json
import re
from importlib import resources
from pathlib import Path

import pytest

from sff.diagnostics import Source
from sff.frontend.parse import tokens

GRAMMAR = json.loads(resources.files("sff.grammar").joinpath("sff.tmLanguage.json").read_text("utf-8"))
SPECS = sorted(Path(__file__).parents[2].glob("specs/**/*.sff"))
TRICKY = 'part é {finish=1; let a2 = 6 mm/n + 3mm/s*90° - [1e-3] µm; x = "#"; cusp (a) <= 2 % weight 2 required} # "'
SCOPES = {"NUMBER": "constant.numeric", "UNIT": "keyword.other.unit", "STRING": "string.quoted.double"}
SCOPES |= dict.fromkeys(("SFF", "IMPORT", "TOLERANCE", "KEEP_CLEAR", "TO", "WEIGHT", "REQUIRED"), "keyword.control")


def rules(patterns):
    for each in patterns:
        yield from rules(GRAMMAR["repository"][each["include"][1:]]["patterns"]) if "include" in each else [each]


RULES = [
    (re.compile(each.get("match") or f"{each['begin']}.*?{each['end']}"), each) for each in rules(GRAMMAR["patterns"])
]


def scopes(line):
    """As an editor applies rules: the match that starts first, and of those the first listed."""
    found, at = {}, 0
    while matches := [(match, rule) for pattern, rule in RULES if (match := pattern.search(line, at))]:
        match, rule = min(matches, key=lambda each: each[0].start())
        for group, named in rule.get("captures", {"0": rule}).items():
            found[match.span(int(group))] = named["name"].removesuffix(".sff")
        at = match.end()
    return found


@pytest.mark.parametrize(
    "text",
    [TRICKY, 'a = """P "x" # y""""; b = 1', *(each.read_text("utf-8") for each in SPECS)],
    ids=lambda text: len(text),
)
def test_each_token_is_coloured_as_the_parser_reads_it(text):
    lines = [scopes(line) for line in text.split("\n")]
    for token in tokens(Source(Path(), text)):
        scope = lines[token.line - 1].get((token.column - 1, token.end_column - 1))
        if token.type in SCOPES:
            wanted = "string.quoted.triple" if token.startswith('"""') else SCOPES[token.type]
            assert scope == wanted, (token, token.line)
        elif token.type == "NAME":
            assert scope and scope not in SCOPES.values(), (token, token.line)
