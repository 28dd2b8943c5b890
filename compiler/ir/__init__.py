"""Frozen values that the phases hand to one another."""
