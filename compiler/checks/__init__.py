"""Checks of the final layers. They share no code with the passes that they check."""
