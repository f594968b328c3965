"""Cubes, tables, result files and checkpoints."""
