"""The life of one agent, as a state machine with no I/O, clock or thread."""

COMMANDS = ("start", "stop", "emergency_stop", "reset")  # what an operator can order
