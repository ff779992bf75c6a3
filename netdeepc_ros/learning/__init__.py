"""What an agent learns from its log, and how far that can be trusted."""
