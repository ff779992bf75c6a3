"""The ``netdeepc`` command."""
