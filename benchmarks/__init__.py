"""Measurements that ``make bench`` runs. They are no part of the installed package."""
