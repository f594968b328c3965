"""Strips of rows, and the processes and threads that share them."""
