"""This package is the simulation itself, compiled by Numba.

`draw` draws a seed's calls, and one of two loops plays them against each staffing: `recursion`, which is the faster,
or `event_loop`, which takes any model. Times are whole microseconds, called ticks, so that sums are exact. Compiled
code allocates nothing and checks no bounds: its caller provides every array.
"""
