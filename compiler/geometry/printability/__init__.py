"""What a build direction does to a mesh: overhangs, islands, pools and bed contact."""
