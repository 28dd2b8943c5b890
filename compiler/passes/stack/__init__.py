"""Nesting in three dimensions, for the processes whose parts lie in loose powder."""
