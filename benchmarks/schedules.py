"""Searches seeded schedules of overlapping faults for one that breaks a promise on hardware.

Then it takes out one safeguard at a time, and searches until that is noticed.
"""

from mutations import MUTATIONS, Mutation
from schedules import World, search

from .common import show

SEEDS = range(30_000, 35_000)


def first_notice(mutation: Mutation) -> int | str:
    with mutation.applied():
        for count, seed in enumerate(range(len(SEEDS)), 1):
            if any(entry[0] == mutation.promise for entry in World(seed).run().broken):
                return count
    return "never"


def main() -> None:
    found, tried = search(SEEDS)
    show(
        ("schedules", "faults in them", "that break a promise"),
        [(len(SEEDS), tried.total(), len(found))],
    )
    for seed, (promise, moment, text) in found.items():
        print(f"seed {seed}, promise {promise}, at {moment} s: {text}")
    show(
        ("with a safeguard taken out", "promise", "schedules until it is noticed"),
        ((name, m.promise, first_notice(m)) for name, m in MUTATIONS.items()),
    )
