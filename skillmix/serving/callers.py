"""This module decides who may call a service, and which tenant each caller belongs to."""

import hashlib
import threading
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from skillmix.addresses import read_tokens
from skillmix.files.text import file_error
from skillmix.serving.errors import StatusError
from skillmix.serving.renewal import ReloadedValue
from skillmix.serving.tenants import DEFAULT_TENANT, Tenant, TenantsFile, read_tenants

current_tenant: ContextVar[Tenant] = ContextVar("tenant")  # of the call that this thread answers
# This raises StatusError if the rules no longer admit that call's caller, as the same tenant.
current_access_check: ContextVar[Callable[[], None]] = ContextVar("access_check")
_WRONG_TOKEN = "the bearer token is missing or wrong"
_NO_TENANT = "the tenants file lists neither the certificate nor a token that names a tenant without it"


def _digest(token: str) -> bytes:
    """Return what a token is looked up by, so that the time of a look-up tells nothing of the real ones."""
    return hashlib.sha256(token.encode()).digest()


def certificate_names(context: grpc.ServicerContext) -> list[str]:
    """Return the alternative names and the common name of a caller's verified certificate, if it showed one."""
    known: Mapping[str, Any] = context.auth_context()  # lists of bytes, whatever its stubs say
    fields = "x509_subject_alternative_name", "x509_common_name"
    return [name.decode(errors="replace") for field in fields for name in known.get(field, [])]


@dataclass(frozen=True)
class Callers:
    """This holds a service's rules of access. Its methods raise StatusError for a caller whom they refuse."""

    default: Tenant
    by_token: dict[bytes, Tenant]
    by_certificate: dict[str, Tenant]
    needs_token: bool

    @classmethod
    def of(cls, tokens: list[str] | None, tenants: TenantsFile) -> "Callers":
        """Return the rules for the tokens of --token-file, if it is given, and some tenants."""
        default = tenants.by_name.get(DEFAULT_TENANT, Tenant(is_alone=not tenants.by_name))
        by_token = dict.fromkeys(tokens or [], default) | tenants.by_token
        needs_token = tokens is not None or bool(tenants.by_name and not tenants.by_certificate)
        digests = {_digest(token): tenant for token, tenant in by_token.items()}
        return cls(default, digests, tenants.by_certificate, needs_token)

    def check_token(self, authorization: str) -> Tenant | None:
        """Return the tenant of the token in a header, or None if the call may go on without one."""
        scheme, _, token = authorization.partition(" ")
        tenant = self.by_token.get(_digest(token)) if scheme.lower() == "bearer" else None
        if tenant is None and (self.needs_token or (authorization and self.by_token)):
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, _WRONG_TOKEN)
        return tenant

    def tenant(self, by_token: Tenant | None, certificate: list[str]) -> Tenant:
        """Return a caller's tenant, from what `check_token` gave and the names in its certificate."""
        named = {self.by_certificate[name] for name in certificate if name in self.by_certificate}
        # A token of the default tenant may be one that all callers share, so beside a certificate it names no tenant.
        # Otherwise the callers of a tenant that is removed would become the default tenant's.
        if by_token and not (by_token == self.default and certificate):
            named.add(by_token)
        if len(named) > 1:
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, "the token and certificate name more than one tenant")
        if not named and not self.default.is_alone:
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, _NO_TENANT)
        return named.pop() if named else self.default


class CallerFiles:
    """This follows the token file and the tenants file, each by itself, so that a fault in one holds up no other."""

    def __init__(self, token_file: str | None, tenants_file: str | None, checks_certificates: bool) -> None:
        """Read both files, or raise InvalidInput."""
        self._token_file, self._tenants_file = token_file, tenants_file
        self._checks_certificates = checks_certificates
        self._lock = threading.Lock()
        self._tokens: list[str] | None = None
        self._tenants = self._newest_tenants = TenantsFile()  # they differ while the newest clash with the tokens
        ReloadedValue([token_file], self._read_tokens)
        ReloadedValue([tenants_file], self._read_tenants)

    def get(self) -> Callers:
        """Return the current rules."""
        return self._callers

    def _read_tokens(self) -> None:
        with self._lock:
            self._tokens = read_tokens(self._token_file) if self._token_file else None
            self._combine()

    def _read_tenants(self) -> None:
        if not self._tenants_file:
            return
        tenants = read_tenants(Path(self._tenants_file))
        if tenants.by_certificate and not self._checks_certificates:
            raise file_error(self._tenants_file, "names certificates, which nobody checks; give --tls-client-ca too")
        with self._lock:
            self._newest_tenants = tenants
            self._combine()

    def _combine(self) -> None:
        """Make the rules anew. If the files give one token to two tenants, keep the old tenants and raise."""
        owners = {tenant.name for token in self._tokens or [] if (tenant := self._newest_tenants.by_token.get(token))}
        clashing = owners - {DEFAULT_TENANT}
        if not clashing:
            self._tenants = self._newest_tenants
        self._callers = Callers.of(self._tokens, self._tenants)
        if clashing:
            message = "has one that --token-file has too; give each its own"
            raise file_error(str(self._tenants_file), message, 0, f"{min(clashing)}.tokens")
