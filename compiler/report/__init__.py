"""Self-contained HTML pages for builds, diffs and parts."""
