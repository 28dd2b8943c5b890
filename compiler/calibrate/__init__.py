"""Test builds to measure, and models fitted to the measurements."""
