"""Run honest networks signed and unsigned, and compare the traffic that they lose."""

import sys

from tests.chaos import soak
from tests.chaos.twins.comparison import attempt, compare, report


def main():
    options = soak.seeds_parser("tests.chaos.twins", __doc__, 500).parse_args()
    if options.seed is not None:
        compare(options.seed, tell=print)
        print(f"seed {options.seed} passed")
        return 0
    seeds = range(options.first, options.first + options.seeds)
    return 1 if soak.soak(seeds, options.jobs, options.stop, attempt, report) else 0


if __name__ == "__main__":
    sys.exit(main())
