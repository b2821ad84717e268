"""This package is the event loop for chats, deferred work, transfers, redials and full lines.

Unlike the loop for plain calls, it keeps a record of each contact, and hang-ups are events. On plain calls it gives the
same counts as that loop, at about half the speed.
"""
