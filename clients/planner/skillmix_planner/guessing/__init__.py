"""This package proposes the parts of a table's Reading that the user has not stated.

It goes by the headers that the vocabulary knows, and by the evidence in the cells. Where neither decides, it asks.
It turns nothing into data: `interval_tables`, `call_logs` and `rosters` do that, from the reading alone.
"""
