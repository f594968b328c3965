"""The constraint catalogue: a class for each entry of a config's `constraints`."""
