"""Lists that can lose any member. Members have `ahead` and `behind`, and a list its `head` and `tail`."""

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import NONE, Index, Record, Records


@inlined
def append(members: Records, linked_list: Record, number: Index) -> None:
    members[number].behind = NONE
    if linked_list.head == NONE:
        linked_list.head, members[number].ahead = number, NONE
    else:
        members[linked_list.tail].behind, members[number].ahead = number, linked_list.tail
    linked_list.tail = number


@inlined
def prepend(members: Records, linked_list: Record, number: Index) -> None:
    members[number].ahead, members[number].behind = NONE, linked_list.head
    if linked_list.head == NONE:
        linked_list.tail = number
    else:
        members[linked_list.head].ahead = number
    linked_list.head = number


@inlined
def remove(members: Records, linked_list: Record, number: Index) -> None:
    ahead, behind = members[number].ahead, members[number].behind
    if ahead == NONE:
        linked_list.head = behind
    else:
        members[ahead].behind = behind
    if behind == NONE:
        linked_list.tail = ahead
    else:
        members[behind].ahead = ahead
