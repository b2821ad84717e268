import threading

from sim_service.threads import PriorityThreadPool


def test_the_lowest_rank_goes_first_and_equals_in_their_order():
    threads, started, gate, order = PriorityThreadPool(1, "test", 1), threading.Event(), threading.Event(), []
    threads.submit(0, lambda: (started.set(), gate.wait()))
    started.wait()
    tasks = [
        threads.submit(rank, lambda name=name: order.append(name))
        for rank, name in zip([9, 1, 9, 2], "abcd", strict=True)
    ]
    gate.set()
    assert [task.exception() for task in tasks] == [None] * 4
    assert order == list("bdac")
