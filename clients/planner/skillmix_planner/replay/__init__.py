"""This package replays a log's real days on the simulator: to fit teams and shrinkage, and to backtest a centre."""
