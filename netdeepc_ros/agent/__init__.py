"""The life of one agent, as a state machine with no I/O, clock or thread."""
