"""This package reads tables of calls by interval, and puts their calls into a problem.

`rows` brings a table of any layout to one row for each queue and interval, `grid` puts those rows on a time grid, and
`reading` turns them into a Forecast.
"""
