"""From ordered paths to the moves of the head."""
