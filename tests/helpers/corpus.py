"""The real parts, and their figures as other software measured them."""

import csv

MECHANICAL = [
    *("frame_guide", "plate_holes", "prusa_extruder_body", "prusa_spool_holder", "prusa_x_end_motor"),
    *("prusa_y_rod_holder", "so101_rotation_pitch", "voron_a_drive_frame_lower", "voron_front_bed_mount"),
]


def facts(corpus):
    with (corpus / "facts.tsv").open(encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}
