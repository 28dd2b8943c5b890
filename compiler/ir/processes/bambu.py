"""The names by which Bambu Lab's firmware and apps know printers, build plates and filaments."""

import re

# From the vendor's profiles. Another printer is named by its id.
MODEL_IDS = {"P1S": "C12", "X1 Carbon": "BL-P001", "A1 mini": "N1", "A1": "N2S"}
BED_TYPES = {
    "textured_plate": "Textured PEI Plate",
    "hot_plate": "High Temp Plate",
    "eng_plate": "Engineering Plate",
    "cool_plate": "Cool Plate",
}
GENERIC_FILAMENTS = {"PLA": "GFL99", "PETG": "GFG99", "ABS": "GFB99", "ASA": "GFB98"}

_ID = re.compile(r"[A-Z][A-Z0-9-]{1,11}")


def model_id(model: str | None, title: str) -> str | None:
    """Of the printer that `model` names or is the id of. Without `model`, of the one that the title names."""
    for name, known in MODEL_IDS.items():
        if re.search(rf"\b{name}\b", model or title, re.I):
            return known
    return model if model and _ID.fullmatch(model) else None


def model_name(identifier: str | None) -> str:
    return next((f"Bambu Lab {name}" for name, known in MODEL_IDS.items() if known == identifier), "")
