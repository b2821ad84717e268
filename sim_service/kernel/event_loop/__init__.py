"""This package is the event loop, which can simulate every model.

It advances from one event to the next. Arrivals are already sorted, so they are walked beside the event calendar and
never put on it. The next event is the earliest of the next arrival, the calendar's first entry, the next recheck of
the lines, and the end of the step.
"""
