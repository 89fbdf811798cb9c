"""Comparing models over people: finding the recordings, splitting them, and running a job for each split."""
