"""The default solver: exact elimination over a spanning tree."""
