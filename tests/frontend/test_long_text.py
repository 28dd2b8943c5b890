"""Text between triple quotes."""

from pathlib import Path

import pytest

from sff.diagnostics import SffError, Source
from sff.frontend.parse import parse


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"""\n    G28\n      M117 "a" # b; {\n\n    \\n\n  """', 'G28\n  M117 "a" # b; {\n\n\\n'),
        ('"""G28\n  G80"""', "G28\nG80"),
        ('"""M862.3 P "MK3S""""', 'M862.3 P "MK3S"'),
        ('""""""', ""),
        ('""', ""),
    ],
)
def test_it_holds_line_ends_and_quotes(written, meant):
    first, second = parse(Source(Path("a.sff"), f'a = {written}\nb = """c"""'))
    assert (first.value.value, second.value.value, second.span.line_text) == (meant, "c", 'b = """c"""')


def test_text_that_is_never_closed_is_shown_where_it_opens():
    with pytest.raises(SffError) as raised:
        parse(Source(Path("a.sff"), 'a = 1\nb = """\nG28\n'))
    first = raised.value.diagnostics[0]
    assert (first.message, first.span.line_text) == ("this text is never closed", 'b = """')
