"""Templates of text machine code."""
