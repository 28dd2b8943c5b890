"""Nesting: packs parts on plates by their outlines."""
