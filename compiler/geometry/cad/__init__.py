"""STEP and IGES. Only `brep` needs Open CASCADE."""
