"""The event loop for contacts that do more than come once: chats, deferred work, transfers, redials and full lines.

It keeps a record of each contact, and hang-ups are events. On plain calls it gives the counts of the plain loop,
at about half the speed.
"""
