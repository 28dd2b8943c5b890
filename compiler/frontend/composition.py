"""Checks a part's `composition` block, and the `materials` block that binds its constituents in a target."""

from collections.abc import Sequence

from ..diagnostics import Code, Report, SffError, did_you_mean, fail, listing
from ..ir.dimensions import NUMBER
from ..ir.job import FRACTION_SLACK, Constituent, Part
from ..ir.machines import Machine, Material
from ..ir.processes.jet import JetMachine
from . import syntax
from .blocks import read_body
from .catalogue import Catalogue, check_pairing
from .evaluate import Scope, duplicate, word


def read_composition(block: syntax.Block, outer: Scope, report: Report) -> tuple[Constituent, ...]:
    body = read_body(block.body, Scope(outer), report)
    body.scope.check(report)
    if not body.keys:
        help = "write `hard = 25 %` and `tough = rest` in it, or remove it"
        raise fail(Code.MISSING, "this composition has no constituent", block.heading, help=help)
    found = []
    for name, assignment in body.keys.items():
        with report.recover():
            is_rest = syntax.spell(assignment.value) == "rest"
            fraction = None if is_rest else body.scope.evaluate(assignment.value).field(NUMBER)
            if isinstance(fraction, float) and not -FRACTION_SLACK <= fraction <= 1 + FRACTION_SLACK:
                message = f"the fraction of `{name}` is {100 * fraction:.6g} % everywhere"
                raise fail(Code.BAD_COMPOSITION, message, assignment.value.span, help="keep it from 0 % to 100 %")
            found.append(Constituent(name, assignment.span, fraction))
    if len(found) < len(body.keys):
        raise SffError()
    rests = [each for each in found if each.fraction is None]
    if len(rests) > 1:
        raise duplicate("only one constituent can be the `rest`", rests[1].span, rests[0].span)
    constants = [each.fraction for each in found if isinstance(each.fraction, float)]
    excess = sum(constants) - 1
    if excess > FRACTION_SLACK or (len(constants) == len(found) and excess < -FRACTION_SLACK):
        message = f"the fractions sum to {'at least ' * (len(constants) < len(found))}{100 + 100 * excess:.6g} %"
        help = "make them sum to 100 %" + ("" if rests else ", or let one be `rest`")
        raise fail(Code.BAD_COMPOSITION, f"{message} everywhere", block.heading, help=help)
    return (*(each for each in found if each.fraction is not None), *rests)


def read_bindings(
    block: syntax.Block | None,
    target: syntax.Block,
    parts: Sequence[Part],
    machine: Machine,
    default: Material,
    catalogue: Catalogue,
    report: Report,
) -> tuple[tuple[str, Material], ...]:
    """Each constituent of the target's parts with its material, in the order of the block."""
    wanted = {each.name: (part, each) for part in reversed(parts) for each in part.composition}
    most = getattr(machine, "inputs", 1)
    if most == 1 and wanted:
        part = next(each for each in parts if each.composition)
        raise fail(
            Code.INCOMPATIBLE,
            f"`{part.name}` has a composition, and `{machine.name}` builds in one material",
            part.composition[0].span,
            notes=[f"the target is at {target.heading}"],
            help="choose a machine that mixes, such as `stratasys_j850`, or leave the part out with `parts = [...]`",
        )
    if block and not wanted:
        message = f"`{machine.name}` builds in one material" if most == 1 else "no part here has a composition"
        raise fail(Code.INCOMPATIBLE, message, block.heading, help="name the material with `material = ...`")

    keys = read_body(block.body, Scope(), report).keys if block else {}
    bound = {}
    for name, assignment in keys.items():
        with report.recover():
            if name not in wanted:
                message = f"no part of this target has a constituent `{name}`"
                raise fail(Code.UNKNOWN_NAME, message, assignment.key.span, help=did_you_mean(name, wanted))
            material = catalogue.material(word(assignment.value, (), "material"), assignment.value.span)
            check_pairing(machine, material, assignment.value.span)
            bound[name] = material
    if unbound := sorted(wanted.keys() - keys.keys()):
        raise fail(
            Code.MISSING,
            f"{listing(unbound, 'and')} {'has' if len(unbound) == 1 else 'have'} no material on `{machine.name}`",
            (block or target).heading,
            notes=[
                f"`{name}` is a constituent of `{wanted[name][0].name}`, at {wanted[name][1].span}" for name in unbound
            ],
            help=f"write `materials {{ {unbound[0]} = {default.name}; ... }}`; `sff machines` lists the materials",
        )
    if len(bound) < len(keys):
        raise SffError()
    used = list(bound)
    if isinstance(machine, JetMachine):  # whose constituents may share an input
        plain = [default.name for part in parts if not part.composition and part.material in (None, default.name)]
        used = list(dict.fromkeys([*(each.name for each in bound.values()), *plain]))
    if block and len(used) > most:
        message = f"this target needs {len(used)} materials, and `{machine.name}` holds {most}"
        raise fail(Code.INCOMPATIBLE, message, block.heading, label=f"they are {listing(used, 'and')}")
    return tuple(bound.items())
