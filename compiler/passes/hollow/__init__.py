"""Hollowing: cavities, with their drains and vents."""
