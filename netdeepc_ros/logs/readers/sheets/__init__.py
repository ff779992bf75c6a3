"""Each format of file with rows and columns, opened as a ``Sheet``."""
