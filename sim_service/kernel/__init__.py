"""This package is the discrete-event simulation itself, compiled by Numba.

`draw` draws a seed's calls, and `replay` plays them against each staffing. Times are whole microseconds, called ticks,
so that sums are exact. Compiled code allocates nothing and checks no bounds: its caller provides every array.
"""
