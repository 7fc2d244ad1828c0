"""Recordings, windows and splits; the public data sets; readers of users' files."""
