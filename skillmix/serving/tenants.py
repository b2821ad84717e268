"""This module reads the file that names a service's tenants, and shares places and workers among them."""

import re
import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import decode, file_error, read_bytes
from skillmix.files.tree import MOST_BYTES, Node, parse_tree

DEFAULT_TENANT = "default"  # has the tokens of --token-file, and the jobs from before there were tenants
MOST_TENANTS = 1_000
_NAME = re.compile("[a-z0-9][a-z0-9._-]{0,62}")
_TOKEN = re.compile("[!-~]+")  # what a header can hold
_KEYS = "tokens", "certificates", "max_waiting_jobs"


@dataclass(frozen=True)
class Tenant:
    """A Tenant is a group of callers who share their jobs with each other, and with nobody else."""

    name: str = DEFAULT_TENANT
    max_waiting_jobs: int | None = None  # None for the service's own setting
    is_alone: bool = True  # whether the service has no tenants file


@dataclass
class TenantsFile:
    """This holds the tenants of a file by their names, by their tokens, and by the names in their certificates."""

    by_name: dict[str, Tenant] = field(default_factory=dict)
    by_token: dict[str, Tenant] = field(default_factory=dict, repr=False)
    by_certificate: dict[str, Tenant] = field(default_factory=dict)


def read_tenants(path: Path) -> TenantsFile:
    """Read a tenants file, or raise InvalidInput. No fault repeats a token."""
    tree = parse_tree(path, decode(path, read_bytes(path, MOST_BYTES)))
    if not tree.pairs:
        raise file_error(path, "must name tenants, as in acme: {tokens: [TOKEN]}", tree.line)
    if len(tree.pairs) > MOST_TENANTS:
        raise file_error(path, f"has more than the limit of {MOST_TENANTS:,} tenants")
    tenants = TenantsFile()
    for key, settings in tree.pairs:
        name = key.text or ""
        if not _NAME.fullmatch(name):
            raise file_error(path, "a tenant's name is up to 63 small letters, digits and signs of ._-", key.line)
        if name in tenants.by_name:
            raise file_error(path, f"{quoted(name)} is given twice; remove one", key.line)
        _add_tenant(path, name, settings, tenants)
    return tenants


def _add_tenant(path: Path, name: str, settings: Node, tenants: TenantsFile) -> None:
    if not settings.pairs:
        raise file_error(path, "needs tokens or certificates, as in {tokens: [TOKEN]}", settings.line, name)
    values: dict[str | None, Node] = {}
    for key, value in settings.pairs:
        if key.text not in _KEYS:
            raise file_error(path, f"has an unknown key; {suggestion(key.text or '', _KEYS)}", key.line, name)
        if values.setdefault(key.text, value) is not value:
            raise file_error(path, f"has {key.text} twice; remove one", key.line, name)
    cap = values.get("max_waiting_jobs")
    if cap and not re.fullmatch("[1-9][0-9]{0,8}", cap.text or ""):
        raise file_error(path, "must be a whole number from 1 to 999,999,999", cap.line, f"{name}.max_waiting_jobs")
    tenant = tenants.by_name[name] = Tenant(name, int(cap.text) if cap and cap.text else None, is_alone=False)
    for kind, owners in (("tokens", tenants.by_token), ("certificates", tenants.by_certificate)):
        node, at = values.get(kind), f"{name}.{kind}"
        if node and node.items is None:
            raise file_error(path, "must be a list, as in [ONE, ANOTHER]", node.line, at)
        for item in (node and node.items) or []:
            if not item.text or (kind == "tokens" and not _TOKEN.fullmatch(item.text)):
                raise file_error(path, "must hold texts, and a token only ASCII without spaces", item.line, at)
            if (owner := owners.setdefault(item.text, tenant)) is not tenant:
                raise file_error(path, f"has one that {owner.name} has too; give each its own", item.line, at)


class SharedPlaces:
    """These are places that calls hold while they last, of which no tenant can take all.

    A tenant gets one more only while it holds fewer than are free. So one busy tenant has half, two have a third each,
    and so on: the dynamic threshold of Choudhury and Hahne (1998). A tenant that is alone may have all.
    """

    def __init__(self, places: int) -> None:
        self._places = places
        self._held: Counter[str] = Counter()
        self._lock = threading.Lock()

    def take(self, tenant: Tenant) -> bool:
        """Give a tenant a place if it may have one, and tell whether it got it."""
        with self._lock:
            kept_free = 0 if tenant.is_alone else self._held[tenant.name]
            is_admitted = self._places - self._held.total() > kept_free
            self._held[tenant.name] += is_admitted
            return is_admitted

    def give_back(self, tenant: Tenant) -> None:
        """Free one of a tenant's places."""
        with self._lock:
            self._held[tenant.name] -= 1

    def limit_text(self, tenant: Tenant, what: str) -> str:
        """Return the name of the limit that keeps a tenant out."""
        limit = f"the limit of {self._places} {what}"
        return limit if tenant.is_alone else f"this tenant's share of {limit}"


class Turns:
    """This says which tenant gets the next worker: the one with fewest now, and of those the one served longest ago."""

    def __init__(self) -> None:
        self._count = 0
        self._last_turns: dict[str, int] = {}

    def rank(self, tenant: str, running: Mapping[str, int]) -> tuple[int, int]:
        """Return a key by which the next tenant is the least. `running` has the workers that each tenant holds."""
        return running.get(tenant, 0), self._last_turns.get(tenant, 0)

    def note_turn(self, tenant: str) -> None:
        """Note that a tenant has just got a worker."""
        self._count += 1
        self._last_turns[tenant] = self._count
