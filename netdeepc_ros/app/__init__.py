"""Whole runs and checks: the Python API, and the processes behind commands and launch files."""
