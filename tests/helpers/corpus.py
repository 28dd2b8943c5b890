"""The real parts, and their figures as other software measured them."""

import csv

MECHANICAL = [
    *("frame_guide", "plate_holes", "prusa_extruder_body", "prusa_spool_holder", "prusa_x_end_motor"),
    *("prusa_y_rod_holder", "so101_rotation_pitch", "voron_a_drive_frame_lower", "voron_front_bed_mount"),
]


def facts(corpus):
    with (corpus / "facts.tsv").open(encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


def units_of(row):
    """What a user must say of a file that declares no unit."""
    return {"metre (assumed)": "m", "inch (assumed)": "in"}.get(row["unit"])


def volume_of(row):
    given = row["union_volume_mm3"] if row["union_volume_mm3"] != "-" else row["volume_mm3"]
    return None if given == "-" else float(given)
