"""This module decides who may call a service, and which tenant each caller belongs to."""

import hashlib
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from skillmix.addresses import read_tokens
from skillmix.files.text import file_error
from skillmix.serving.errors import StatusError
from skillmix.serving.tenants import DEFAULT_TENANT, Tenant, TenantsFile, read_tenants

current_tenant: ContextVar[Tenant] = ContextVar("tenant")  # of the call that this thread answers
_WRONG_TOKEN = "the bearer token is missing or wrong"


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
    def read(cls, token_file: str | None, tenants_file: str | None, checks_certificates: bool) -> "Callers":
        """Return the rules that the files give, or raise InvalidInput."""
        tenants = read_tenants(Path(tenants_file)) if tenants_file else TenantsFile()
        if tenants.by_certificate and not checks_certificates:
            raise file_error(str(tenants_file), "names certificates, which nobody checks; give --tls-client-ca too")
        default = tenants.by_name.get(DEFAULT_TENANT, Tenant(is_alone=not tenants_file))
        by_token = dict.fromkeys(read_tokens(token_file), default) | tenants.by_token
        needs_token = bool(token_file or (tenants_file and not tenants.by_certificate))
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
        # The default tenant's token may be one that all callers share, who then differ by their certificates.
        if by_token and (by_token != self.default or not named):
            named.add(by_token)
        if len(named) > 1:
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, "the token and certificate name more than one tenant")
        if not named and not self.default.is_alone:
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, "neither a token nor the certificate names a tenant")
        return named.pop() if named else self.default
