"""This module holds the limits on the input that the services take. docs/operation.md lists them."""

QUEUES = 500
POOLS = 500
SKILLS = 10_000
PERIODS = 10_000
RUN_PERIODS = 60_000  # of a horizon that repeats, in its warm-up and counted passes
RUN_CELLS = 5_000_000  # those periods x queues
CELLS = 100_000  # queues x periods, and pools x periods
TARGETS = 1_000
TARGET_CELLS = 500_000  # targets x periods
PENALTIES = 1_000
LIMITS = 200
LIMIT_TERMS = 2_000_000  # weights x periods
SHIFTS = 200
SHIFT_CHOICES = 100_000  # pools x starts
SHIFT_CELLS = 5_000_000  # pools x starts x length
LIST_LENGTH = 1_000  # starts, breaks, opening hours, days, points of a waiting cost
WAIT_EDGES = 32
EMPIRICAL_VALUES = 100_000
NAME_LENGTH = 200
CURRENCY_LENGTH = 5
AGENTS = 100_000  # in one pool and period; also the offered load
CONCURRENCY = 10
SLOWDOWN = 100
BACKLOG = 1_000_000  # over all queues
TRANSFERS = 2_000  # over all queues
MOST_VISITS = 200  # of one caller, which keeps a run finite
MEAN_VISITS = 20  # of each queue's callers, by transfers
MONEY = 1e9
OVERTIME_PAY = 10  # times the wage

DURATION_SECONDS = 7 * 86_400
HORIZON_SECONDS = 366 * 86_400
STEADY_RUN_SECONDS = 30 * 365 * 86_400
CALLS_PER_HOUR = 10_000_000
CALLS_PER_RUN = 10_000_000
EFFORT_PER_RUN = 50_000_000  # in plain calls, if every caller who may redial does
CALLS_PER_REQUEST = 2_000_000_000
CALLS_PER_ASSESSMENT = 100_000_000_000
SEEDS = 100_000
STAFFINGS = 10_000
REPLY_NUMBERS = 16_000_000
TIME_LIMIT_SECONDS = 86_400

MESSAGE_BYTES = 8 * 2**20
REPLY_BYTES = 160 * 2**20
FAULTS = 200  # listed in one error
