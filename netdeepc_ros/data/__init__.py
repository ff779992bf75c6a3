"""Logs, their readers, and what an agent learns from them."""
