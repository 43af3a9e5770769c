"""A finished map, and the reasons to doubt it."""
