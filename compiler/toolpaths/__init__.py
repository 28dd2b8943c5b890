"""What a layer holds: contours, hatches and masks."""
