"""Distributed solvers, written as coroutines that exchange arrays with neighbours."""
