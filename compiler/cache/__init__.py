"""The on-disk cache of parts, plans and builds."""
