"""Lists that can lose any member. Members have `ahead` and `behind`, and a list its `head` and `tail`."""

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import NONE, Index, Record, Records


@inlined
def append(members: Records, chain: Record, number: Index) -> None:
    members[number].behind = NONE
    if chain.head == NONE:
        chain.head, members[number].ahead = number, NONE
    else:
        members[chain.tail].behind, members[number].ahead = number, chain.tail
    chain.tail = number


@inlined
def prepend(members: Records, chain: Record, number: Index) -> None:
    members[number].ahead, members[number].behind = NONE, chain.head
    if chain.head == NONE:
        chain.tail = number
    else:
        members[chain.head].ahead = number
    chain.head = number


@inlined
def remove(members: Records, chain: Record, number: Index) -> None:
    ahead, behind = members[number].ahead, members[number].behind
    if ahead == NONE:
        chain.head = behind
    else:
        members[ahead].behind = behind
    if behind == NONE:
        chain.tail = ahead
    else:
        members[behind].ahead = ahead
