"""A simulated shop: a machine with hidden coefficients and noise. None of these numbers is a measurement."""

import csv
import math

import numpy as np

from sff.calibrate.coupons import coupons_for
from sff.calibrate.sheet import sheet_text
from sff.diagnostics import Report
from sff.frontend.catalogue import Catalogue

HIDDEN = {
    **{"penetration_depth": 0.17, "critical_exposure": 0.09, "shrinkage_xy": 0.008, "shrinkage_z": 0.003},
    **{"roughness_wall": 0.0024, "step_factor_up": 0.7, "step_factor_down": 1.2, "roughness_top": 0.0009},
    **{"roughness_bottom": 0.004, "support_roughness": 0.005, "time_factor": 1.25, "time_per_layer": 4.0},
}
OFFSET = 0.04  # mm, on every outline
NOISE = {
    "cure": 4,
    "roughness": 0.25,
    "size": 0.008,
    "accuracy": 2.5,
    "time": 0.01,
}  # um, mm for sizes, a share for times


def roughness(layer, slope, pose):
    """In um."""
    if slope == 0:
        flat = HIDDEN["roughness_top" if pose == "up" else "roughness_bottom"]
        return 1000 * (flat + HIDDEN["support_roughness"] * (pose == "supported"))
    return 1000 * (HIDDEN["roughness_wall"] + HIDDEN[f"step_factor_{pose}"] * layer * math.cos(math.radians(slope)) / 4)


def response(pose, hatch, fill, sweep, wait):
    """In um. Unlike the shipped stand-in, this machine wants a short wait and a deep hatch."""
    h, f, s, w = (hatch - 0.1) / 0.05, (fill - 0.175) / 0.075, (sweep - 8.5) / 3.5, (wait - 12.5) / 7.5
    return 70 + 10 * len(pose) % 30 - 18 * h + 9 * h * h + 4 * f - 6 * s + 16 * w + 7 * w * w + 5 * s * w


def truth(row):
    def number(column):
        return float(next(value for name, value in row.items() if name.startswith(f"{column} (")) or "nan")

    match row["test"]:
        case "cure":
            return 1000 * HIDDEN["penetration_depth"] * math.log(number("exposure") / 100 / HIDDEN["critical_exposure"])
        case "roughness":
            return roughness(number("layer"), number("slope"), row["pose"])
        case "size" if row["pose"] == "z":
            return number("nominal") * (1 - HIDDEN["shrinkage_z"]) + 0.1
        case "size":
            return number("nominal") * (1 - HIDDEN["shrinkage_xy"]) + OFFSET * (2 if row["kind"] == "outside" else -2)
        case "accuracy":
            steps = 1000 * number("layer") * math.cos(math.radians(number("slope"))) if row["slope (deg)"] else 0
            return steps + response(
                row["pose"], *map(number, ("hatch_overcure", "fill_overcure", "sweep_period", "z_wait"))
            )
    return (HIDDEN["time_factor"] * number("planned") + HIDDEN["time_per_layer"] * float(row["layers"])) / 60


def blank_sheet(path):
    """That of `sff calibrate coupons sla_250`, with made-up planned times, which spares planning the coupons."""
    catalogue, rows = Catalogue(None, Report()), []
    machine = catalogue.machine("sla_250", None)
    for number, coupon in enumerate(coupons_for(machine, catalogue.material(machine.material, None), None)):
        time = {"test": "time", "planned": 900 + 170 * number, "layers": 30 + 70 * (number % 4)}
        rows += [{"coupon": coupon.name, **row} for row in (*coupon.rows, time)]
    path.write_text(sheet_text(machine, machine.material, rows), "utf-8")
    return path


def measure(sheet, seed=0, noise=1.0):
    """The rows of a blank sheet, filled in."""
    random = np.random.default_rng(seed)
    with sheet.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        value, error = truth(row), random.normal(0, NOISE[row["test"]] * noise)
        row["measured"] = f"{value * (1 + error) if row['test'] == 'time' else value + error:.4f}"
    return rows


def save(rows, path, **dialect):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path
