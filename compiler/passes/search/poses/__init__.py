"""The search for a part's orientation: candidates, quick estimates, criteria and risks."""
