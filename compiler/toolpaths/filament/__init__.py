"""Extrusion paths: walls, skins, infill and supports, put in order and timed. A bead is one extruded line."""
