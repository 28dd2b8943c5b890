"""Checks a `part` block."""

from typing import Any

from ..diagnostics import Code, Report, SffError, fail
from ..ir.dimensions import LENGTH, NUMBER
from ..ir.job import FaceSet, Orientation, Part, Requirement, Stock
from ..ir.kinds import KINDS, MAX_DATUMS, TOLERANCE_KINDS
from ..ir.shapes import Selector, Shape, uses_rest
from . import syntax
from .blocks import BlockBody, name_of, read_body
from .composition import read_composition
from .evaluate import Scope, duplicate, word
from .modules import Declaration
from .part_settings import read_own_settings
from .sizes import check_part_limits
from .strengths import read_strengths
from .zones import read_general_tolerance, read_zone

MAX_COPIES = 10_000
MAX_STOCK = 10.0  # mm

PART_KEYS = (
    "shape",
    "material",
    "copies",
    "orientation",
    "repair",
    "hollow",
    "tolerances",
    "general_tolerance",
    "surfaces",
    "place",
    "support_at",
    "no_support",
    "drain_at",
)
PART_WORDS = {"repair": ("auto", "strict"), "tolerances": ("embedded",), "surfaces": ("faceted", "exact")}


def read_part(declaration: Declaration, report: Report) -> Part:
    block = declaration.block
    body = read_body(block.body, Scope(declaration.scope), report, blocks=("composition", "region"), is_part=True)
    scope = body.scope
    scope.check(report)

    values = read_own_settings(body, PART_KEYS, report)
    for key in body.keys.keys() & set(PART_KEYS):
        with report.recover():
            values[key] = _read_key(body.keys[key], scope)
    if "place" in values:
        values["places"] = values.pop("place")
        with report.recover():
            _check_places(values, body)
    if "drain_at" in body.keys and "hollow" not in body.keys:
        with report.recover():
            message, help = "`drain_at` needs a cavity to drain", "add `hollow = 2 mm`"
            raise fail(Code.MISSING, message, body.keys["drain_at"].key.span, help=help)
    if "material" in values:
        values["material_span"] = body.keys["material"].value.span
    for stock in body.stock:
        with report.recover():
            values["stock"] = (*values.get("stock", ()), _stock(stock, scope))
    if composition := body.block("composition"):
        with report.recover():
            if "material" in values:
                message, help = "a part with a composition has no one material", "remove this"
                raise fail(Code.INCOMPATIBLE, message, values["material_span"], help=help)
        with report.recover():
            values["composition"] = read_composition(composition, scope, report)

    faces, requirements, keep_clear, shown = [], [], [], []
    for face in body.faces:
        with report.recover():
            faces.append(_face_set(face.name, scope))
    for statement in body.requirements:
        with report.recover():
            if isinstance(statement, syntax.KeepClear):
                keep_clear.append(_face_set(statement.faces, scope))
            elif isinstance(statement, syntax.Show):
                shown.append(_face_set(statement.faces, scope))
            else:
                requirements.append(_requirement(statement, scope))
    _refuse_repeats(requirements, report)

    if "shape" not in body.keys:
        help = 'add `shape = file("part.stl")`'
        raise fail(Code.MISSING, f"part `{name_of(block)}` has no shape", block.heading, help=help)
    if "shape" not in values or (composition and "composition" not in values):
        raise SffError()
    part = Part(
        name_of(block),
        block.heading,
        faces=tuple(faces),
        requirements=tuple(requirements),
        keep_clear=tuple(keep_clear),
        show=tuple(shown),
        strengths=read_strengths(body, report),
        **values,
    )
    check_part_limits(part)
    return part


def _read_key(assignment: syntax.Assignment, scope: Scope) -> object:
    node = assignment.value
    match assignment.key.word:
        case "shape" | "no_support":
            return scope.evaluate(node).expect(Shape)
        case "copies":
            return scope.evaluate(node).count(most=MAX_COPIES)
        case "material":
            return word(node, (), "material")
        case "repair":
            return word(node, PART_WORDS["repair"], "repair mode")
        case "surfaces":
            return word(node, PART_WORDS["surfaces"], "kind of surfaces")
        case "hollow":
            return scope.evaluate(node).size()
        case "tolerances":
            return word(node, PART_WORDS["tolerances"], "source of tolerances")
        case "general_tolerance":
            return read_general_tolerance(scope.evaluate(node))
        case "support_at" | "drain_at":
            given = scope.evaluate(node)
            points = given.items() if isinstance(given.items()[0].value, tuple) else [given]
            return tuple(sorted({point.point() for point in points}))
        case "place":
            given = scope.evaluate(node)
            pairs = given.items() if isinstance(given.items()[0].value, tuple) else [given]
            return tuple(tuple(each.coordinate() for each in pair.items(2)) for pair in pairs)
    return Scope(scope, {"auto": Orientation()}).evaluate(node).expect(Orientation)


def _check_places(values: dict[str, Any], body: BlockBody) -> None:
    places, copies = len(values["places"]), values.get("copies", MAX_COPIES if "copies" in body.keys else 1)
    if places > copies:
        message = f"there are {places} places for {copies} {'copy' if copies == 1 else 'copies'}"
        help = f"give at most one place for each copy, or set `copies = {places}`"
        raise fail(Code.OUT_OF_RANGE, message, body.keys["place"].value.span, help=help)


def _face_set(node: syntax.Expression, scope: Scope, *, allow_rest: bool = False) -> FaceSet:
    return _named(scope.evaluate(node).expect(Selector), syntax.spell(node), node, allow_rest=allow_rest)


def _named(selector: Selector, name: str, node: syntax.Expression, *, allow_rest: bool = False) -> FaceSet:
    if uses_rest(selector) and not allow_rest:
        raise fail(Code.MISPLACED, "`rest` has a meaning only as the faces of a requirement with `<=`", node.span)
    return FaceSet(selector, name)


def _stock(statement: syntax.Stock, scope: Scope) -> Stock:
    depth = scope.evaluate(statement.depth).positive(LENGTH, zero=True, most=MAX_STOCK)
    return Stock(_face_set(statement.faces, scope), depth, statement.span)


def _requirement(statement: syntax.Limit, scope: Scope) -> Requirement:
    report = Report()
    values: dict[str, Any] = {}
    with report.recover():
        kind = word(statement.kind, TOLERANCE_KINDS if statement.is_tolerance else (), "tolerance")
        _check_form(statement, kind)
        values["kind"] = kind
    with report.recover():
        values["faces"] = _face_set(statement.faces, scope, allow_rest=not statement.is_size)
    with report.recover():
        datums = _datums(statement, scope)
        values["datum"], values["later_datums"] = datums[0] if datums else None, datums[1:]
    with report.recover():
        if "kind" in values or not statement.is_size:
            given = scope.evaluate(statement.limit)
            values["limit"], values["zone"] = (0.0, read_zone(given)) if statement.is_size else (given.size(), None)
    with report.recover():
        if len(statement.weights) > 1:
            raise duplicate("the weight is given twice", statement.weights[1].span, statement.weights[0].span)
        weights = [scope.evaluate(each).positive(NUMBER, most=1e12) for each in statement.weights]
        values["weight"] = weights[0] if weights else 1.0
    if len(values) < 7:
        raise SffError(*report.diagnostics)
    return Requirement(span=statement.span, required=statement.required, **values)


def _check_form(statement: syntax.Limit, kind: str) -> None:
    traits = KINDS[kind]
    to = " to FACES" if traits.is_size else " to DATUM"
    help = f"write `tolerance {kind} FACES{to * traits.needs_datum} {'= ZONE' if traits.is_size else '<= LIMIT'}`"
    if traits.is_size and not statement.is_size:
        help += ', with a zone such as `22 mm +/- 0.1 mm` or `fit("H7")`'
        raise fail(Code.NOT_A_ZONE, f"a {kind} takes `=` and a zone", statement.span, help=help)
    if statement.is_size and not traits.is_size:
        raise fail(Code.SYNTAX, f"{kind} takes `<=` and a limit", statement.span, help=help)
    if traits.needs_datum and not statement.datum:
        wanted = "its other end" if traits.is_size else "a datum"
        raise fail(Code.MISSING, f"{kind} needs {wanted}", statement.span, help=help)
    if statement.datum and not (traits.needs_datum or traits.allows_datum):
        raise fail(Code.MISPLACED, f"{kind} takes no datum", statement.datum.span)


def _datums(statement: syntax.Limit, scope: Scope) -> tuple[FaceSet, ...]:
    """One datum, or a frame of them in order of precedence."""
    if not (node := statement.datum):
        return ()
    given = scope.evaluate(node)
    if statement.is_size or not isinstance(given.value, tuple):
        return (_face_set(node, scope),)
    if len(given.items()) > MAX_DATUMS:
        raise fail(Code.OUT_OF_RANGE, f"a datum frame has at most {MAX_DATUMS} datums", node.span)
    if isinstance(node, syntax.Items):
        datums = tuple(_face_set(item, scope) for item in node.items)
    else:
        selectors = enumerate((item.expect(Selector) for item in given.items()), 1)
        datums = tuple(_named(selector, f"{syntax.spell(node)} {rank}", node) for rank, selector in selectors)
    if len({datum.name for datum in datums}) < len(datums):
        raise fail(Code.DUPLICATE, "this datum frame names a datum twice", node.span)
    return datums


def _refuse_repeats(requirements: list[Requirement], report: Report) -> None:
    """One hard and one soft limit on the same faces make sense; two of a sort are a slip."""
    seen: dict[tuple[object, ...], Requirement] = {}
    for each in requirements:
        first = seen.setdefault((each.kind, each.faces.name, each.datums, each.required), each)
        if first is not each:
            with report.recover():
                raise duplicate(f"the {each.kind} of `{each.faces.name}` is limited twice", each.span, first.span)
