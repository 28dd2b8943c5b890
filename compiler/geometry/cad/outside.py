"""Keeps Open CASCADE from opening the files that a STEP file refers to.

It would seek them from the current folder, past `--root`, and neither the cache nor a revision would know of them.
"""

from typing import Any

from OCP.StepBasic import (
    StepBasic_Document,
    StepBasic_ExternalSource,
    StepBasic_IdentificationAssignment,
    StepBasic_SourceItem,
)
from OCP.STEPConstruct import STEPConstruct_ExternRefs
from OCP.TCollection import TCollection_HAsciiString

from ..files.model import Malformed


def forget_other_files(session: Any) -> None:
    """Blanks external file names in the parsed model. The text has too many ways to spell them to do it there."""
    references = STEPConstruct_ExternRefs(session)
    if not references.LoadExternRefs():
        return
    model, nothing = session.Model(), TCollection_HAsciiString("")
    for entity in map(model.Value, range(1, model.NbEntities() + 1)):
        if isinstance(entity, StepBasic_Document):
            entity.SetId(nothing)
            entity.SetName(nothing)
        elif isinstance(entity, StepBasic_IdentificationAssignment):
            entity.SetAssignedId(nothing)
        elif isinstance(entity, StepBasic_ExternalSource):
            entity.SetSourceId(StepBasic_SourceItem())
    if any(references.FileName(each + 1) for each in range(references.NbExternRefs())):
        raise Malformed("it refers to other files", "export the assembly as one file")
