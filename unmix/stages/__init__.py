"""The stages of a run, which `unmix.pipeline` puts in order."""
