"""The built-in machines and materials."""
