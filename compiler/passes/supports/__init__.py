"""Stage 5: tree supports and rafts for resin machines."""
