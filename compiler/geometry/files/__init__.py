"""A reader for each kind of part file."""
