"""This package forecasts calls and handle times from a history.

A period's calls are the day's total (`daily_totals`) times that period's share of the day (`intraday`), adjusted on
`holidays`. `validation` chooses the settings, and measures the error, on the history's own past weeks.
"""
