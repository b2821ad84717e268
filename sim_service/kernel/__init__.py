"""The compiled event loop and its parts. Times are whole microseconds, so that sums are exact."""
