"""Simulators that are found through DNS, and a solve that follows their number."""

import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from benchmarks.scaling import stand_in
from opt_service.deadline import Deadline
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import ReplicaCount, Replicas
from skillmix.addresses import Access
from skillmix.v1.simulation_pb2 import EvaluateRequest, EvaluateResponse
from skillmix_client import Client
from tests.support.processes import free_port, program, wait_for


def test_replicas_are_counted_as_they_join_and_forgotten_when_they_miss_their_turns():
    count = ReplicaCount()
    for replicas, answers in (("a", 1), ("abcdefgh", 8), ("abcdefgh", 500), ("ab", 100), ("xyz", 100)):
        for answer in range(answers):
            count.note_answer(replicas[answer % len(replicas)])
        assert len(count) == len(replicas)
    for answer in range(1_000):
        count.note_answer(str(answer))
    assert len(count) == 256


class Barrier:
    """These stand-ins answer at once, until they are told to answer only when so many have a request."""

    def __init__(self, numbers=0):
        self.barrier = threading.Barrier(1)
        self._response = EvaluateResponse(stream_version="v", arrived=[2**62] * numbers).SerializeToString()

    def reply(self, request):
        self.barrier.wait(60)
        return self._response


def send(connection, count):
    requests = ((number, EvaluateRequest()) for number in range(count))
    assert [tag for tag, _ in connection.evaluate(requests, Deadline(connection.progress))] == list(range(count))


@contextmanager
def connected(replies, replicas, places=None):
    """Give a connection to stand-ins, once all have answered."""
    with ExitStack() as stack:
        simulators = ",".join(stack.enter_context(stand_in(replies)) for _ in range(replicas))
        found = Replicas(simulators, Access(), places, 60)
        connection = Connection(found, ProgressTracker("test"), waits=False)
        wait_for(lambda: send(connection, replicas) or len(found.healthy) == replicas)
        yield connection


def test_a_solve_keeps_twelve_replicas_busy_at_once_without_being_told_their_number():
    replies = Barrier()
    with connected(replies, 12) as connection:
        assert connection.places == 24
        replies.barrier = threading.Barrier(12)
        send(connection, 48)


def test_places_are_as_given_and_fewer_for_large_answers():
    with connected(Barrier(), 6, places=3) as connection:
        assert connection.places == 3
    with connected(Barrier(numbers=1_000_000), 3) as connection:
        assert connection.places == 48 * 2**20 // 9_000_000 == 5


@contextmanager
def name_server(folder):
    """Run dnsmasq on loopback, and give its address and a function that sets the addresses of sim.test."""
    hosts, port = folder / "hosts", free_port()
    hosts.touch()
    command = [program("dnsmasq", "/usr/sbin"), "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts"]
    command += ["--local=/#/", "--bind-interfaces", "--listen-address=127.0.0.1", f"--port={port}"]
    log = folder / "dnsmasq.log"
    with log.open("w") as file, subprocess.Popen([*command, f"--addn-hosts={hosts}"], stderr=file) as server:

        def publish(*addresses):
            readings = wait_for(lambda: log.read_text().count(f"read {hosts}"))
            hosts.write_text("".join(f"{address} sim.test\n" for address in addresses))
            server.send_signal(signal.SIGHUP)
            wait_for(lambda: log.read_text().count(f"read {hosts}") > readings)

        try:
            yield f"127.0.0.1:{port}", publish
        finally:
            server.kill()


@contextmanager
def slowed(process):
    """Let a process run for only moments during the block, so that its solve lasts as long as the test needs."""
    done = threading.Event()

    def stutter():
        while not done.is_set():
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.2)
            process.send_signal(signal.SIGCONT)
            time.sleep(0.02)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stutter)
        try:
            yield
        finally:
            done.set()


@pytest.mark.slow
def test_replicas_that_join_and_leave_a_name_during_a_solve_change_nothing(fleet, tmp_path, short_problem, short_plan):
    port, hosts = free_port(), ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
    flags = "--connection-seconds", 1, "--threads", 1
    stopped, unlisted, joining = (fleet.simulator("--listen", f"{host}:{port}", *flags).ready() for host in hosts)
    with name_server(tmp_path) as (names, publish), ThreadPoolExecutor() as pool:
        publish(*hosts[:2])
        optimizer = fleet.optimizer(f"dns://{names}/sim.test.:{port}")
        with Client(optimizer.address) as client:
            plan = pool.submit(client.solve, short_problem)
            wait_for(lambda: stopped.evaluations() and unlisted.evaluations())
            with slowed(optimizer.process):
                assert not joining.evaluations()
                publish(*hosts)
                wait_for(joining.evaluations)
                publish(hosts[2])
                stopped.process.terminate()
                assert stopped.process.wait(60) == 0
                assert not plan.done()
            assert plan.result(120) == short_plan

            def is_passed_over():
                before = unlisted.evaluations()
                return client.solve(short_problem) == short_plan and unlisted.evaluations() == before

            wait_for(is_passed_over)
    assert all(event["code"] == "OK" for event in unlisted.events("call"))
