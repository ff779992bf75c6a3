"""Run folders, the result object and the report."""
