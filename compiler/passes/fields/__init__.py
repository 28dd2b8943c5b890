"""Scalar fields over a part, for compositions and graded infill."""
