"""Finds the line of the spec at which a changed input stands."""

from collections.abc import Sequence

from ..diagnostics import Source, Span
from ..frontend import syntax
from ..frontend.parse import parse
from ..ir.job import Job, batch_name, spec_name

_SPELLINGS = {"places": "place", "regions": "region", "default_goals": "goals"}  # in a plan, and in a spec
_LISTS = {"keep_clear": syntax.KeepClear, "show": syntax.Show}


class Places:
    """The IR keeps no place for a plain key such as `copies`, so those are looked up in the text."""

    def __init__(self, job: Job) -> None:
        self._targets, self._parts = {one.name: one for one in job.targets}, {one.name: one for one in job.parts}
        self._targets |= {spec_name(target.name): target for target in reversed(job.targets)}
        self._parsed: dict[Source, tuple[syntax.Statement, ...]] = {}

    def of(self, path: Sequence[str]) -> Span | None:
        targets, parts = self._targets, self._parts
        match path:
            case ("inputs", "targets", name, "batches", material, key, *_) if batch_name(name, material) in targets:
                origin = targets[batch_name(name, material)].material.origins.get(key)
                return origin.span if origin else None
            case ("inputs", "targets", name, "machine" | "material" as kind, key, *rest):
                origins = getattr(targets[name], kind).origins
                key = f"response {rest[0]}" if key == "responses" and rest else key.removesuffix(" evidence")
                return origins[key].span if key in origins else None
            case ("inputs", "targets", name, "materials", constituent, key, *_):
                origin = dict(targets[name].materials)[constituent].origins.get(key)
                return origin.span if origin else None
            case ("targets", _, "parts", part, "requirements", key, *_):
                found = [
                    one
                    for one in parts[part].requirements
                    if key.startswith(f"{one.kind}({one.faces.name}{f' to {one.datum.name}' if one.datum else ''})")
                ]
                found.sort(key=lambda one: one.required != key.endswith(" required"))
                return found[0].span if found else None
            case ("inputs", "parts", part, "geometry", *_) | ("targets", _, "parts", part, "repair", *_):
                return parts[part].shape.span
            case ("inputs", "parts", part, "faces", face):
                return next((one.selector.span for one in parts[part].faces if one.name == face), None)
            case ("inputs", "parts", part, "composition", name):
                return next(one.span for one in parts[part].composition if one.name == name)
            case ("inputs", "parts", part, *keys) | ("targets", _, "parts", part, *keys):
                return self._within(parts[part].span, keys) or parts[part].span
            case ("targets", name, "goals" | "default_goals", *_):
                heading = targets[name].span
                return self._within(heading, ["goals"]) or _find(self._statements(heading.source), ["goals"])
            case ("inputs", "targets", name, *keys) | ("targets", name, *keys):
                return self._within(targets[name].span, keys) or targets[name].span
        return None

    def _statements(self, source: Source) -> tuple[syntax.Statement, ...]:
        if source not in self._parsed:
            self._parsed[source] = parse(source)
        return self._parsed[source]

    def _within(self, heading: Span, keys: Sequence[str]) -> Span | None:
        blocks = (one for one in self._statements(heading.source) if isinstance(one, syntax.Block))
        return next((_find(block.body, keys) for block in blocks if block.span.start == heading.start), None)


def _find(body: Sequence[syntax.Statement], keys: Sequence[str]) -> Span | None:
    """The statement that the outermost of some keys names. Keys that only group others, as `settings`, are skipped."""
    for index, key in enumerate(keys):
        word, inner = _SPELLINGS.get(key, key), keys[index + 1 :]
        for statement in body:
            match statement:
                case syntax.Assignment() if statement.key.word == word:
                    return statement.span
                case syntax.Block() if statement.keyword.word == word:
                    if not (statement.name and inner) or statement.name.word == inner[0]:
                        return _find(statement.body, inner) or statement.heading
                case _ if type(statement) is _LISTS.get(word):
                    return statement.span
    return None
