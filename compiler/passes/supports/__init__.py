"""Tree supports and rafts for resin machines."""
