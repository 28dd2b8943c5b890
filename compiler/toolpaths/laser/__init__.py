"""Contours and hatches for a scanning laser."""
