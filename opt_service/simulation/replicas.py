"""This module holds the channel to an optimizer's simulators. gRPC balances the calls among them."""

import json
import socket
import threading
from dataclasses import replace

from prometheus_client import Gauge

from skillmix import addresses
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.serving.renewal import ReloadedValue, check_tls
from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub

_SERVICE_CONFIG = {"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}
LEAST_PLACES = 4  # requests under way, even with one replica, since it has several threads
_PLACES_PER_REPLICA = 2  # so that each has its next request at hand when it ends one
_MOST_REPLICAS = 256  # that are counted
_MISSED_TURNS = 8  # after which a replica counts as gone; answers do not come in quite the order of the requests
_REPLICAS = Gauge("skillmix_simulators", "Simulators that have answered lately.")


class ReplicaCount:
    """This counts the healthy replicas from the ids in their answers, since gRPC does not tell whom it balances over.

    Replicas get requests in turn. So one that joins is seen within a round, and one that misses several rounds is gone.
    """

    def __init__(self) -> None:
        self._answers = 0
        self._last_answers: dict[str, int] = {}  # by replica, with the oldest first
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._last_answers)

    def note_answer(self, replica: str) -> None:
        """Count a replica that has answered, and forget the one that is longest silent if it has gone."""
        with self._lock:
            self._answers += 1
            self._last_answers.pop(replica, None)
            self._last_answers[replica] = self._answers
            oldest, its_answer = next(iter(self._last_answers.items()))
            if self._answers - its_answer > _MISSED_TURNS * len(self) or len(self) > _MOST_REPLICAS:
                del self._last_answers[oldest]
            _REPLICAS.set(len(self))


class Replicas:
    """These are the simulators of this optimizer. The channel is made anew when its secrets are renewed."""

    def __init__(
        self,
        simulators: str,
        access: addresses.Access,
        places: int | None,
        timeout: float,
        token_file: str | None = None,
    ) -> None:
        """Connect to one name, or to a list of addresses with commas between them.

        `places` fixes the requests that one solve may have under way. Without it, they follow the healthy replicas.
        """
        self.healthy = ReplicaCount()
        self._places = places
        self.timeout = timeout  # seconds for the first attempt at a request
        entries = [entry.strip() for entry in simulators.split(",")]
        is_local = all(addresses.is_local(entry) for entry in entries)
        target, options = _grpc_target(entries)
        options |= {
            "grpc.service_config": json.dumps(_SERVICE_CONFIG),
            "grpc.dns_min_time_between_resolutions_ms": 1_000,
            "grpc.min_reconnect_backoff_ms": 5_000,  # in fact, how long a connection attempt may take
        }

        def connect() -> tuple[addresses.ReconnectingStub[SimulationServiceStub], addresses.Access]:
            current = replace(access, token=next(iter(addresses.read_tokens(token_file)), None))
            stub = addresses.ReconnectingStub(lambda: current.channel(target, is_local, options), SimulationServiceStub)
            return stub, current

        files = access.cert_file, access.key_file, access.ca_file
        self._link = ReloadedValue([*files, token_file], connect, lambda: check_tls(*files))

    @property
    def places(self) -> int:
        """Return how many requests one solve may now have under way."""
        return self._places or max(_PLACES_PER_REPLICA * len(self.healthy), LEAST_PLACES)

    @property
    def service(self) -> addresses.ReconnectingStub[SimulationServiceStub]:
        return self._link.get()[0]

    @property
    def access(self) -> addresses.Access:
        return self._link.get()[1]


def _grpc_target(entries: list[str]) -> tuple[str, dict[str, object]]:
    """Return gRPC's name for these addresses, and the channel options that it needs."""
    if len(entries) == 1:
        has_scheme = entries[0].startswith(("unix:", "dns:"))
        return (entries[0] if has_scheme else f"dns:///{entries[0]}"), {}
    resolved = [_resolve(entry) for entry in entries]
    options: dict[str, object] = {"grpc.default_authority": entries[0]}
    if not any(":" in host for host, _ in resolved):
        return "ipv4:" + ",".join(f"{host}:{port}" for host, port in resolved), options
    # gRPC takes a list of one family only, and IPv6 can spell IPv4 addresses.
    spelled = [f"[{host}]:{port}" if ":" in host else f"[::ffff:{host}]:{port}" for host, port in resolved]
    return "ipv6:" + ",".join(spelled), options


def _resolve(entry: str) -> tuple[str, str]:
    """Return the host and port of an address, by IPv4 if it has that."""
    try:
        choices = socket.getaddrinfo(*addresses.split(entry), type=socket.SOCK_STREAM)
    except OSError as error:
        raise InvalidInput([Fault("--simulators", f"cannot resolve {entry}: {error}")]) from None
    host, port = min(choices, key=lambda choice: choice[0] != socket.AF_INET)[4][:2]
    return str(host), str(port)
