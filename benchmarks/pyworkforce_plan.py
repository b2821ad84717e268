"""This script plans a week with pyworkforce. It runs in that package's own environment."""

import json
import sys

from pyworkforce.queuing import ErlangC
from pyworkforce.scheduling import MinRequiredResources

_PLENTY = 100_000  # people; pyworkforce wants caps, and these never bind


def main() -> None:
    """Read a week from standard input, and print its people by day and shift."""
    week = json.load(sys.stdin)

    def required(calls: float) -> int:
        queue = ErlangC(calls, week["handle_time"] / 60, week["within"] / 60, week["minutes"], week["shrinkage"])
        return int(queue.required_positions(week["level"])["positions"])

    needs = [[required(calls) if calls else 0 for calls in day] for day in week["days"]]
    scheduler = MinRequiredResources(
        len(needs), len(needs[0]), week["coverage"], needs, _PLENTY, _PLENTY, week["costs"], max_search_time=60.0
    )
    json.dump(scheduler.solve()["resources_shifts"], sys.stdout)


if __name__ == "__main__":
    main()
