"""The language in which the slicers write start, end and layer code."""
