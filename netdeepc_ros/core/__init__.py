"""What every layer shares: errors, array types, text decoding and the graph."""
