"""Layer outlines, and the parallel map over ranges of layers."""
