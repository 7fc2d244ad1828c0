"""Data sets from users' own recordings: folders, manifests, tables and Edge Impulse exports."""
