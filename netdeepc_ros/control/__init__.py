"""From a local log and measurements to planned inputs, with no knowledge of clock or network."""
