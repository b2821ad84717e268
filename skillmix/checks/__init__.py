"""This package checks models, problems, schedules and options. Each check finds every fault that it can."""
