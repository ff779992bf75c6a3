"""Commands, the Python API and launch helpers."""
