"""A log that Ciw makes from a known centre."""

import csv
import datetime as dt

import ciw
import numpy as np

HOURS, DAYS, OPENS = 8, 8, dt.datetime(2027, 1, 4, 9)
# Each team's queues, with their calls an hour; and its handle time.
TEAMS = {"a": ({"sales": 110, "billing": 60}, 200), "b": ({"repairs": 105}, 300)}
PEOPLE, ON_THE_PHONES = 14, 11  # of each team


def a_days_calls(team, day):
    """Ciw has only those on the phones. Each call is logged for the person who has been without one for longest."""
    (queues, seconds), free_since = TEAMS[team], np.zeros(PEOPLE)
    ciw.seed(100 * day + ord(team))
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Exponential(calls / 3_600)] for name, calls in queues.items()},
        service_distributions={name: [ciw.dists.Exponential(1 / seconds)] for name in queues},
        reneging_time_distributions={name: [ciw.dists.Exponential(1 / 240)] for name in queues},
        number_of_servers=[ON_THE_PHONES],
    )
    (simulation := ciw.Simulation(network)).simulate_until_max_time(HOURS * 3_600)
    for record in sorted(simulation.get_all_records(), key=lambda record: record.arrival_date):
        at, wait = OPENS + dt.timedelta(days=day, seconds=int(record.arrival_date)), round(record.waiting_time, 2)
        if record.record_type == "service":
            free_since[person := free_since.argmin()] = record.service_end_date
            yield [at, record.customer_class, wait, round(record.service_time, 2), "answered", f"{team}{person}"]
        else:
            yield [at, record.customer_class, max(wait, 0.01), "", "abandoned", ""]


def write_log(path):
    with path.open("w", newline="") as file:
        rows = [row for day in range(DAYS) for team in TEAMS for row in a_days_calls(team, day)]
        csv.writer(file).writerows(
            [["arrived", "queue", "wait", "handle_time", "outcome", "agent"], *sorted(rows, key=lambda row: row[0])]
        )
    return path
