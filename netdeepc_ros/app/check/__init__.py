"""``check``: what a scenario and its logs promise, found without moving the plant."""
