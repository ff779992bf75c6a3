"""Logs, and reading them from users' files."""
