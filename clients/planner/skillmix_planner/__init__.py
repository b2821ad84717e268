"""The planner's application: the command and the page. It is a client like any other, and all of it is private."""
