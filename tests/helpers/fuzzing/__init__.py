"""Generators of damaged files and odd specs, and a runner with a memory cap."""
