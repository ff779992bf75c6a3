"""Random mixes of the documented features, judged by a central solver and by other writings.

MIXES, if set, gives the first seed and the count. Seeds from ``FIRST_SEED`` on were not used in
development.
"""

import os
from concurrent.futures import ProcessPoolExecutor

from .features import features_of
from .judge import faults

FIRST_SEED = 100_000
COUNT = 3000


def main() -> None:
    first, count = map(int, os.environ.get("MIXES", f"{FIRST_SEED} {COUNT}").split())
    seeds = range(first, first + count)
    failed = 0
    with ProcessPoolExecutor() as pool:
        for seed, found in zip(seeds, pool.map(faults, seeds)):
            if found:
                failed += 1
                features = " ".join(sorted(features_of(seed)))
                print(f"- seed {seed}: {'; '.join(found)} ({features})", flush=True)
    print(f"{failed} of {count} mixes fail, from seed {first} on")
