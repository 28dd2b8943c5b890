"""From the paths of parts to the moves of a whole plate."""
