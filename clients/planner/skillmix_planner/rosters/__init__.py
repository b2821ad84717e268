"""This package reads a roster as centres keep it: a row for each person or group, with their working hours.

`entries` takes from each row what it says of each day, `duties` turns that into stretches of work, and `reading`
counts the people on duty in each of a centre's periods.
"""
