"""Says what a parse failure means, and where parsing can resume."""

import difflib
import re
from dataclasses import replace

from lark import UnexpectedInput, UnexpectedToken

from ..diagnostics import Code, Diagnostic, Source, Span
from .text import code_only

KEYWORDS: tuple[str, ...] = ("sff", "import", "let", "face", "finish", "cusp", "tolerance", "keep_clear", "show")
_FORMS = {"strength": "strength x >= 80 %", "budget": "budget time <= 8 h", "stock": "stock bore = 0.2 mm"}
KEYWORDS += tuple(_FORMS)
_COMMA_SYMPTOMS = (Code.ARGUMENTS, Code.DIMENSION, Code.WRONG_TYPE, Code.OUT_OF_RANGE)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])[0-9]+,[0-9]+(?![0-9.])")
_PAIRS = {"(": ")", "[": "]", "{": "}"}
_LOOKALIKES = {
    "\u201c\u201d\u201e\u2018\u2019": ("a curly quote", '"'),
    "'": ("a single quote", '"'),
    "\u2212\u2013\u2014": ("a typographic dash", "-"),
    "\u2264": ("the sign \u2264", "<="),
    "\u00d7": ("the sign \u00d7", "*"),
}


def describe(error: UnexpectedInput, source: Source, text: str) -> tuple[Diagnostic, int]:
    """The diagnostic, and a position inside the statement at fault. `text` is what was being parsed."""
    token = error.token if isinstance(error, UnexpectedToken) else None
    at_end = token is not None and token.type == "$END"
    position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    found = "" if at_end else str(token or text[position])
    span = Span(source, position, position + max(1, len(found)))
    code = code_only(text)

    def diagnostic(message: str, help: str = "", at: Span = span) -> tuple[Diagnostic, int]:
        return Diagnostic(Code.SYNTAX, message, at, help=help), at.start

    for characters, (noun, plain) in _LOOKALIKES.items():
        if found and found in characters:
            return diagnostic(f"{noun} cannot be used here", f"write `{plain}`")
    if found == '"' and text.startswith('"""', position):
        return diagnostic("this text is never closed", 'end it with `"""`', Span(source, position, position + 3))
    if found == '"' and (curly := re.match('"[^\n]*?[\u201c\u201d]', text[position:])):
        at = Span(source, position + curly.end() - 1, position + curly.end())
        return diagnostic("a curly quote cannot be used here", 'write `"`', at)
    if found == '"':
        return diagnostic("this string is never closed", 'end it with `"` on the same line')
    if found == "," and re.fullmatch(r"\d,\d", text[position - 1 : position + 2]):
        return diagnostic("a number cannot have a decimal comma", "write a decimal point, and no thousands separator")
    if found == "." and re.search(r"(\bfile\(|\bimport\s)[\w\s/-]*$", code[max(position - 200, 0) : position]):
        return diagnostic("a file's name needs quotes", 'write it as `"part.stl"`')
    if text.startswith("//", position) or text.startswith("//", position - 1):
        return diagnostic("`//` does not start a comment", "comments start with `#`")

    opened = open_brackets(code[:position])
    if opened and (at_end or (code[opened[-1]] != "{" and ("\n" in code[opened[-1] : position] or found == "}"))):
        bracket = code[opened[-1]]
        if at_end or opened[-1] in open_brackets(code) or found == "}":
            at = Span(source, opened[-1], opened[-1] + 1)
            return diagnostic(f"this `{bracket}` is never closed", f"add `{_PAIRS[bracket]}`", at)

    start = statement_start(code, position)
    if first := re.match(r"\s*(\w+)\s+[^\s=]", code[start:]):
        close = difflib.get_close_matches(first[1].lower(), KEYWORDS, n=1, cutoff=0.7)
        if close and first[1] not in KEYWORDS:
            at = Span(source, start + first.start(1), start + first.end(1))
            return diagnostic(f"no statement starts with `{first[1]}`", f"did you mean `{close[0]}`?", at)

    expected = error.accepts or error.expected if isinstance(error, UnexpectedToken) else set()
    found = '"""' if found.startswith('"""') else found
    shown = "end of the file" if at_end else "end of the line" if found == "\n" else f"`{found}`"
    if not found.isprintable() and found != "\n":
        shown = f"character U+{ord(found[0]):04X}"
    form = first and _FORMS.get(first[1])
    return diagnostic(f"unexpected {shown}", f"write it as `{form}`" if form else _expectation(expected))


def noting_decimal_comma(diagnostic: Diagnostic) -> Diagnostic:
    """Between brackets `2,5` parses as two values, so the fault shows only as a wrong count, unit or size."""
    if diagnostic.code not in _COMMA_SYMPTOMS or not diagnostic.span:
        return diagnostic
    if not (found := _DECIMAL_COMMA.search(code_only(diagnostic.span.line_text))):
        return diagnostic
    note = f"`{found[0]}` is two values; if that is a decimal comma, write `{found[0].replace(',', '.')}`"
    return replace(diagnostic, notes=(*diagnostic.notes, note))


def _expectation(terminals: set[str]) -> str:
    if "NUMBER" in terminals:
        return "a value belongs here"
    for terminal, help in (
        ("LBRACE", "write `key = value`, or open a block with `{` on this line"),
        ("EQUAL", "write `= value`"),
        ("RPAR", "expected `,` or `)`"),
        ("RSQB", "expected `,` or `]`"),
        ("_END", "a statement ends at a line end or `;`"),
        ("AT_MOST", "a requirement is written `FACES <= LIMIT`"),
        ("STRING", "expected a path in double quotes"),
        ("NAME", "expected a name"),
    ):
        if terminal in terminals:
            return help
    return ""


def without_statement(text: str, position: int) -> str:
    """The text with the statement at `position` blanked. Offsets and the nesting of blocks are kept."""
    code = code_only(text)
    start = statement_start(code, position)
    unclosed = set(open_brackets(code))
    end, depth = start, 0
    while end < len(code) and code[end] not in "{}" and not (code[end] in "\n;" and depth <= 0 and end >= position):
        depth += (code[end] in "([" and end not in unclosed) - (code[end] in ")]")
        end += 1
    blank = re.sub("[^\n]", " ", text[start:end])
    if code[end : end + 1] == "{" and end > start:
        blank = blank[:-1] + "_"  # a block needs a heading
    return text[:start] + blank + text[end:]


def open_brackets(code: str) -> list[int]:
    """Positions of the brackets left open. A brace cannot stand inside ( ) or [ ], so it leaves those open."""
    stack: list[int] = []
    braces: list[int] = []  # places in the stack
    for found in re.finditer(r"[][(){}]", code):
        if found[0] in _PAIRS:
            braces += [len(stack)] * (found[0] == "{")
            stack.append(found.start())
        elif found[0] == "}":
            if braces:
                del stack[braces.pop()]
        elif stack and code[stack[-1]] != "{":
            stack.pop()
    return stack


def statement_start(code: str, position: int) -> int:
    brackets = [at for at in open_brackets(code[:position]) if code[at] != "{"]
    anchor = brackets[0] if brackets else position
    return max(code.rfind(mark, 0, anchor) for mark in "\n;{}") + 1
