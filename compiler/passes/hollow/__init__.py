"""Stage 4: cavities, with their drains and vents."""
