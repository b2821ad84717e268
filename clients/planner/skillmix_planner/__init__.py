"""This package is the planner's application: the command line and the page.

It is a client of the services like any other, and all of it is private.
"""
