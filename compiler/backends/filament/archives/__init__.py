"""The 3MF archives of Bambu Lab's printers, and of OrcaSlicer and Bambu Studio."""
