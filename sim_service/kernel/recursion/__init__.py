"""This package simulates plain calls without events, several runs at once.

It extends the recursion of Kiefer and Wolfowitz (1955), for one queue with many agents, to several skills. A pool is
the sorted list of the times at which its agents come free. A queue is its first call that is not yet settled, which
may lie in the future. The next call starts at

    the least, over all skills, of max(the queue's first arrival + delay, the pool's first free agent).

That call is answered if its patience lasts, and otherwise it has hung up. Its end replaces the pool's first time. This
takes hardly a branch that depends on chance, and wrongly predicted branches are most of an event loop's time.

A *lane* is one run: a seed with a staffing. The formula is worked out for a vector of lanes at once, and the processor
overlaps the rest of their work. The counts are exactly those of the event loop.
"""
