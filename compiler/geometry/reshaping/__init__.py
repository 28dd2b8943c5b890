"""Puts faces of a mesh on their exact surfaces, and moves them, while their neighbours only stretch."""
