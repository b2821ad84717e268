"""This module keeps doubly linked lists, from which any member can be removed in constant time.

Members are records of an array, and link to each other by their numbers in `ahead` and `behind`. A list is any record
with a `head` and a `tail`.
"""

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import NONE, Index, Record, Records


@inlined
def append(members: Records, linked_list: Record, number: Index) -> None:
    """Add a member at the tail of a list."""
    members[number].behind = NONE
    if linked_list.head == NONE:
        linked_list.head = number
        members[number].ahead = NONE
    else:
        members[linked_list.tail].behind = number
        members[number].ahead = linked_list.tail
    linked_list.tail = number


@inlined
def prepend(members: Records, linked_list: Record, number: Index) -> None:
    """Add a member at the head of a list."""
    members[number].ahead = NONE
    members[number].behind = linked_list.head
    if linked_list.head == NONE:
        linked_list.tail = number
    else:
        members[linked_list.head].ahead = number
    linked_list.head = number


@inlined
def remove(members: Records, linked_list: Record, number: Index) -> None:
    """Remove a member from the list that it is in."""
    ahead, behind = members[number].ahead, members[number].behind
    if ahead == NONE:
        linked_list.head = behind
    else:
        members[ahead].behind = behind
    if behind == NONE:
        linked_list.tail = ahead
    else:
        members[behind].ahead = ahead
