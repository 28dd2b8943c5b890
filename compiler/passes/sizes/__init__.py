"""Sizes: the features that they lie on, their zones, and how far off they may come out."""
