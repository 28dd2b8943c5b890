"""CLI, SL1, GOO and sliced 3MF."""
