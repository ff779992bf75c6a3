"""What stands between an agent and real hardware, as machines with no I/O, clock or thread."""
