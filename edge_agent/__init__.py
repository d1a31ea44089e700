"""All that runs on a fog node. Internal: the public names are those of `epos_fog`."""
