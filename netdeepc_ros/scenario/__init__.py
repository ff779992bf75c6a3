"""Validated settings, read from YAML."""
