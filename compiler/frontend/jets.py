"""The rules of a jet target that span several settings."""

from ..diagnostics import Code, SffError, Span, fail, listing
from ..ir.job import Target, spec_name
from ..ir.processes.jet import NOZZLE_SETTINGS, JetMachine, JetMaterial
from .blocks import BlockBody

_PATTERN_DOTS = 8
_MOST_LEVELS = 4096


def check_jet_target(target: Target, body: BlockBody) -> None:
    machine = target.machine
    assert isinstance(machine, JetMachine)
    _check_machine(machine)
    check_one_thickness(target)
    if not target.supports:
        why = "its powder holds the part" if machine.medium == "binder" else "the vendor's software adds them"
        message = f"supports cannot be switched off on `{machine.name}`: {why}"
        raise fail(Code.INCOMPATIBLE, message, body.keys["supports"].value.span, help="remove this")
    plain = any(not part.composition for part in target.parts)
    if "material" in body.keys and not plain and target.name == spec_name(target.name):
        message = "every part here has a composition, so `material` has no use"
        raise fail(Code.UNKNOWN_KEY, message, body.keys["material"].key.span, help="remove it")
    if plain and dict(target.materials).get(target.material.name, target.material).name != target.material.name:
        message = f"the constituent `{target.material.name}` has the name of the material of the other parts"
        raise fail(Code.DUPLICATE, message, target.span, help="give the constituent another name")
    block = body.block("materials")
    used = [(each, block.heading) for _, each in target.materials if block]
    if plain:
        used.append((target.material, body.keys.get("material", body.keys["machine"]).value.span))
    colours: dict[tuple[int, int, int], str] = {}
    for material, span in used:
        assert isinstance(material, JetMaterial)
        _check_material(machine, material, colours.setdefault(material.colour, material.name), span)
        if material.oversize not in ((1, 1, 1), target.material.oversize):
            message = f"`{material.name}` has a shrinkage of its own, and a build is enlarged as a whole"
            raise fail(Code.INCOMPATIBLE, message, span, help="set the same `shrinkage_xy` and `shrinkage_z` here")


def check_one_thickness(target: Target) -> None:
    if (machine := target.machine).variable_layers:
        message = f"the `{machine.format}` format has one layer thickness for a build"
        raise fail(Code.INCOMPATIBLE, message, machine.origins["variable_layers"].span)


def _check_material(machine: JetMachine, material: JetMaterial, first_of_its_colour: str, span: Span) -> None:
    if material.medium != machine.medium:
        message = f"`{material.name}` is a {material.medium}, and `{machine.name}` jets {machine.medium}"
        raise fail(Code.INCOMPATIBLE, message, span, help="`sff machines` lists the materials")
    if machine.format == "png_stack" and first_of_its_colour != material.name:
        message = f"`{first_of_its_colour}` and `{material.name}` have one colour, so an image cannot tell them apart"
        raise fail(Code.INCOMPATIBLE, message, span, help="give one of them a `colour` of its own")


def _check_machine(machine: JetMachine) -> None:
    def refusal(key: str, message: str) -> SffError:
        return fail(Code.INCOMPATIBLE, message, machine.origins[key].span)

    is_stack, (dots, rows, layers) = machine.format == "png_stack", machine.dither_cell
    needed, unused = (("swath",), NOZZLE_SETTINGS) if is_stack else (NOZZLE_SETTINGS, ("swath",))
    if missing := [key for key in needed if key not in machine.origins]:
        raise refusal("format", f"the `{machine.format}` format needs a machine with {listing(missing, 'and')}")
    for key in unused:
        if key in machine.origins:
            raise refusal(key, f"the `{machine.format}` format has no use for `{key}`")
    if machine.outlines != "mid_plane":
        raise refusal("outlines", "a voxel is judged at its centre, so outlines are `mid_plane`")
    if dots * rows * layers > _MOST_LEVELS:
        raise refusal("dither_cell", f"a dither cell holds at most {_MOST_LEVELS} dots")
    if is_stack and machine.min_run != 1:
        raise refusal("min_run", "each pixel of an image stands alone, so `min_run` is 1")
    if not is_stack and dots > _PATTERN_DOTS:
        raise refusal("dither_cell", f"a nozzle's pattern has at most {_PATTERN_DOTS} dots")
    if machine.nozzles and machine.inputs > machine.nozzles // 2:
        raise refusal("nozzles", f"{machine.inputs} materials need {2 * machine.inputs} nozzles, a pair for each")
