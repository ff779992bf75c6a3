"""Logs as people save them, read into one ``Log``."""

from .load import load_logs

__all__ = ["load_logs"]
