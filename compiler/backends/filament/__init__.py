"""G-code, and projects for PrusaSlicer."""
