"""From counts to measures, intervals and verdicts."""
