"""From forecasts and call logs to problems."""
