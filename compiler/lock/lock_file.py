"""A recorded plan, and how it binds a job. Imports nothing that handles geometry, since it is part of cache keys."""

from typing import NamedTuple

from ..plan.schema import Document


class Lock(NamedTuple):
    plan: Document
    name: str  # of its file, for messages
    spec: str = ""  # with `--plan`, the spec that must still be what was planned; empty with `--keep`

    @property
    def is_strict(self) -> bool:
        return bool(self.spec)
