"""The files that planners read and write."""
