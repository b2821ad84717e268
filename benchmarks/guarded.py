"""This benchmark asks whether any passing plan harms callers, on mixed centres with the guards of a draft."""

import argparse
import json
from copy import deepcopy
from pathlib import Path

import numpy as np

from benchmarks.centres import Random
from benchmarks.harness import print_header, print_row
from benchmarks.mixed import mixed_centre
from skillmix import guards
from skillmix.files.problems import parse_problem
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Plan
from skillmix_client import local


def guarded_centre(random: Random) -> tuple[Problem, Problem]:
    """Return a mixed centre as it was drawn, and with the guards that a draft would have."""
    bare = parse_problem(json.dumps(mixed_centre(random)), Path("centre.json"))
    guarded = deepcopy(bare)
    live = [group for group in guards.queue_groups(bare) if not group[0].deferred]
    guarded.targets.extend(guard for group in live for guard in guards.guards_for(bare, group))
    return bare, guarded


def _findings_text(plan: Plan) -> str:
    return "; ".join(finding.description for finding in plan.findings)


def main() -> None:
    """Print each centre's findings, and then their totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--first", type=int, default=1_000, help="the seed of the first centre")
    flags = parser.parse_args()
    print_header("Centre", "Passes", "Its findings", "Findings if judged without the guards", "The unguarded plan's")
    passing = harmful = unguarded_harmful = 0
    with local() as client:
        for seed in range(flags.first, flags.first + flags.count):
            bare, guarded = guarded_centre(np.random.default_rng(seed))
            plan = client.solve(guarded)
            unguarded = client.solve(bare)
            if unguarded.outcome == OUTCOME_MET and unguarded.findings:
                unguarded_harmful += 1
            if plan.outcome != OUTCOME_MET:
                print_row(seed, plan.cause, "", "", _findings_text(unguarded))
                continue
            # Without its guards, the check leaves nothing to a target.
            judged = client.assess(bare, plan, runs=plan.runs, seed=1)
            passing += 1
            if plan.findings or judged.findings:
                harmful += 1
            print_row(seed, "yes", _findings_text(plan), _findings_text(judged), _findings_text(unguarded))
    print()
    print_header("Centres", "Passing plans", "Of those, with a finding", "Plans with a finding when solved unguarded")
    print_row(flags.count, passing, harmful, unguarded_harmful)


if __name__ == "__main__":
    main()
