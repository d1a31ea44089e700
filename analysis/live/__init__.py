"""Watching a cluster as it runs. Nothing here loads a dataframe library, so that it starts quickly."""
