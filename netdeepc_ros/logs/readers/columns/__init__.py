"""What a sheet's columns mean: the signals, the clock and the keys."""
