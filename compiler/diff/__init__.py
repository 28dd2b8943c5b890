"""Two plans to the causes and effects of a revision."""
