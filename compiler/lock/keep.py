"""Keeps a plan's decisions for the parts that are as they were, and plans the rest around them.

The search knows nothing of this. It is given a narrower target, in which the kept poses and parameters are pinned, and
what it finds is then replayed on the real one. Where a `required` limit forbids keeping everything, the parameters go
first, then the layers, and the poses last.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..backends.trial import trials_for
from ..cores import usable_cores
from ..diagnostics import Code, Diagnostic, Report, SffError, listing
from ..geometry.core.arrays import Floats
from ..geometry.core.solid import Solid
from ..ir.job import Orientation, Part, Target
from ..ir.parameters import differing, name_in, own_bounds, parameters_for, shared_parameters
from ..ir.plan import recorded_thicknesses
from ..ir.settings import Bounds, Origin
from ..passes.built import BuiltPlates, Decided
from ..passes.finishing import Step
from ..passes.search.candidate import Candidate
from ..passes.search.feasibility import feasible_candidates
from ..passes.search.planner import Planner
from ..plan.schema import Document
from ..plan.to_json import parameter_keys
from ..process import models_for
from .decisions import Decisions, Place, Process
from .kept_layers import on_kept_layers, process_of
from .lock_file import Lock
from .recorded_target import decided_with
from .replay import Replay, check_places, moved_parts, replay_target

_ATTEMPTS = 6  # sets of poses, for each choice of what to keep
_NO_ROOM = "there is no room for it now, or it would take another plate"
# With another of these, a pose was chosen for something else.
_WHOLE_TARGET = ("machine", "material", "supports", "goals", "default_goals")


class _Edits:
    """What the spec's changes since the plan leave of a target's decisions."""

    def __init__(self, target: Target, causes: Sequence[Document]) -> None:
        self.everything = self.process = ""  # why these are to be planned again
        self.parts: dict[str, str] = {}
        self.places: set[str] = set()
        own = [cause for cause in causes if target.name in cause["targets"]]
        self.any = bool(own)
        for cause in own:
            reason = f"changed: {cause['subject']}"
            match cause["address"].split("."):
                case ["targets", _, "parts", _, "copies"]:
                    pass
                case ["inputs", "targets", _, "machine" | "material", "colour" | "rate" | "price"]:
                    pass
                case ["inputs", "targets", _, "budgets", *_]:
                    pass  # a plan that breaks one is made afresh
                case ["inputs", "parts", part, "places"]:
                    self.places.add(part)
                case ["targets", _, "parts", part]:
                    self.parts[part] = "it is new"
                case ["inputs", "parts", part, *_] | ["targets", _, "parts", part, *_]:
                    self.parts.setdefault(part, reason.replace(f"part {part}: ", ""))
                case ["targets", _, key, *_] if key in _WHOLE_TARGET:
                    self.everything = self.everything or reason
                case _:
                    self.process = self.process or reason


def keep_target(
    lock: Lock,
    target: Target,
    solids: Mapping[str, Solid],
    causes: Sequence[Document],
    steps: Sequence[Step],
    report: Report,
    tick: Callable[[], None],
    *,
    search: bool,
) -> tuple[Decided | None, Document]:
    """The target, or None if nothing is kept, and its keys for plan.json. With `search`, there is a planner."""
    if target.name not in lock.plan["targets"]:
        return None, _nothing({"everything": "the plan has no such target, or none in this material"})
    edits = _Edits(target, causes)
    lost = {f"part {part.name}": edits.parts[part.name] for part in target.parts if part.name in edits.parts}
    held = [part.name for part in target.parts if part.name not in edits.parts]
    if edits.everything:
        report.add(_warning(lock, target, "the decisions", edits.everything))
        return None, _nothing({"everything": edits.everything})
    if not held:
        return None, _nothing(lost)
    decisions = Decisions(lock, target, solids, held)
    places = [[place for place in plate if place.part not in edits.places] for plate in decisions.plates]
    if edits.any or search:
        decided, reason = _search_around(decisions, places, edits, solids, steps, tick)
    else:
        decided, reason = Decided(replay_target(decisions, steps, Report())), ""
    if not decided:
        report.add(_warning(lock, target, "the decisions", reason))
        return None, _nothing({"everything": reason})

    shared = _shared(decided.built, decisions)
    if changed := [key for key, is_kept in shared.items() if not is_kept]:
        report.add(_warning(lock, target, "the " + " and ".join(changed), reason))
        lost |= dict.fromkeys(changed, reason)
    if moved := moved_parts(decided.built, places):
        report.add(_warning(lock, target, f"the places of {listing(moved, 'and')}", _NO_ROOM))
        lost |= {f"place of {name}": _NO_ROOM for name in moved}
    lost |= {f"place of {name}": "changed: place" for name in held if name in edits.places}
    staying = [name for name in held if f"place of {name}" not in lost]
    record = {"kept": {"poses": held, "places": staying, **shared, "not_kept": lost}}
    return decided, record if edits.process else record | decided_with(
        decisions.earlier, decided.built.candidate.layout.model
    )


def _nothing(reasons: Mapping[str, str]) -> Document:
    return {"kept": {"poses": [], "places": [], "layers": False, "parameters": False, "not_kept": dict(reasons)}}


def _shared(built: BuiltPlates, decisions: Decisions) -> dict[str, bool]:
    """Whether the layers, as far as both plans have them, and the parameters are the recorded ones."""
    recorded, values = decisions.document, built.candidate.parameters
    pairs = [
        (recorded["parameters"] | recorded["parts"][name].get("parameters", {}), parameters_for(part, values))
        for name, part in decisions.parts.items()
    ]
    stacks = [recorded_thicknesses(plate) for plate in recorded["plates"]]
    tallest, keys = max(stacks, key=len), parameter_keys(shared_parameters(values), decisions.target)
    return {
        "layers": all(old == new for old, new in zip(tallest, built.thicknesses.tolist())),
        "parameters": all(
            old[key] == round(new[name], 6) for old, new in pairs for name, key in keys.items() if key in old
        ),
    }


def _warning(lock: Lock, target: Target, what: str, reason: str) -> Diagnostic:
    message = f"{what} in `{lock.name}` are not kept on target `{target.name}`"
    help = f"`sff diff {lock.name} SPEC --keep {lock.name}` shows what that does to the parts that were planned"
    return Diagnostic(Code.NOT_KEPT, message, target.span, reason, help)


def _search_around(
    decisions: Decisions,
    places: Sequence[list[Place]],
    edits: _Edits,
    solids: Mapping[str, Solid],
    steps: Sequence[Step],
    tick: Callable[[], None],
) -> tuple[Decided | None, str]:
    """The first plan that can be built as more and more is let go, and why no more could be kept."""
    target, ups, reason = decisions.target, decisions.ups, edits.process
    check_places(decisions)
    kept, replay = None if edits.process else decisions.process, Replay(target, decisions.bound)
    stated = replay.objective.requirements
    for layers, parameters in _concessions(target, kept):
        narrower = _narrowed(decisions, layers, parameters)
        try:
            planner = Planner(narrower, solids, Report(), tick, trials_for(narrower, usable_cores()))
            ranked = feasible_candidates(planner, planner.objective)
            if layers:
                ranked = on_kept_layers(ranked, planner, layers, parameters)
            replay.objective, replay.ties = replace(planner.objective, requirements=stated), planner.ties
            built, others = _first_built(replay, planner, ranked, ups, places, steps)
        except SffError as error:
            reason = reason or error.diagnostics[0].message
            continue
        return Decided(built, others, planner), reason
    return None, reason


def _concessions(target: Target, kept: Process | None) -> Iterator[tuple[Process | None, Mapping[str, float]]]:
    """The layers and the parameters to hold, from all of them to none."""
    if kept:
        yield kept, kept.parameters
        if any(bounds.high > bounds.low for bounds in kept.model.bounds.values()):
            yield kept, {}
        # An exposure is right for one thickness only, so it goes with the layers.
        models = models_for(target, Report())
        fixed = [name for name, bounds in kept.model.bounds.items() if all(m.bounds[name] == bounds for m in models)]
        if fixed:
            yield None, {key: value for key, value in kept.parameters.items() if name_in(key) in fixed}
    yield None, {}


def _narrowed(decisions: Decisions, layers: Process | None, parameters: Mapping[str, float]) -> Target:
    target, machine = decisions.target, decisions.target.machine
    origins = dict.fromkeys(parameters, Origin(target.span, f"target {target.name}", None)) | dict(machine.origins)
    machine = machine.overridden({name: Bounds(value, value) for name, value in parameters.items()})
    if layers:
        machine = replace(machine, layers=layers.model.thicknesses)
    # A part that is planned anew may still have its own values of what can differ within a plate.
    model = models_for(target, Report())[0]
    free = {name: model.bounds[name] for name in model.part_parameters if name in parameters}

    def ranged(part: Part) -> set[str]:
        return own_bounds(part).keys() & parameters

    is_settled, parts = bool(layers and parameters), []
    for part in target.parts:
        if part.name in decisions.parts:
            x, y, z = decisions.ups[part.name].tolist()
            # Nothing that is left to decide bears on the limits of a part whose every decision is kept.
            limits = tuple(replace(limit, required=limit.required and not is_settled) for limit in part.requirements)
            own = differing(part, parameters) | {name: parameters_for(part, parameters)[name] for name in ranged(part)}
            parts.append(
                replace(
                    _with_bounds(part, {name: Bounds(value, value) for name, value in own.items()}),
                    orientation=Orientation(((x, y, z),), on_plate=part.name in decisions.on_plate),
                    requirements=limits,
                )
            )
        else:
            parts.append(_with_bounds(part, {name: free[name] for name in free.keys() - ranged(part)}))
    return replace(target, machine=replace(machine, origins=origins), parts=tuple(parts))


def _with_bounds(part: Part, bounds: Mapping[str, Bounds]) -> Part:
    return replace(part, settings=tuple(sorted((dict(part.settings) | dict(bounds)).items()))) if bounds else part


def _first_built(
    replay: Replay,
    planner: Planner,
    ranked: Sequence[Candidate],
    ups: Mapping[str, Floats],
    places: Sequence[list[Place]],
    steps: Sequence[Step],
) -> tuple[BuiltPlates, list[Candidate]]:
    """The best candidate that can be finished on the real target, and those ranked after it."""
    feasible, faults = [each for each in ranked if not planner.objective.broken(each.values)], []
    if not feasible:
        bound, requirement = planner.objective.requirements[planner.objective.broken(ranked[0].values)[0]]
        message = f"`{bound.part.name}` would miss the required {requirement.kind} of `{requirement.faces.name}`"
        raise SffError(Diagnostic(Code.UNREACHABLE, message))
    for candidate in feasible[:_ATTEMPTS]:
        chosen = {pose.bound.part.name: pose.up for pose in candidate.layout.poses} | dict(ups)
        try:
            built = replay.build(chosen, process_of(candidate, replay.target), places, steps)
        except SffError as error:
            faults.append(error)
            continue
        real = built.candidate
        best = replace(candidate, layout=real.layout, stack=real.stack, values=real.values)
        return replace(built, candidate=best), list(ranked[ranked.index(candidate) + 1 :])
    raise faults[0]
