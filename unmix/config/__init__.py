"""The typed config and its YAML form."""
