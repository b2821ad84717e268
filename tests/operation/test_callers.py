"""The token file and the tenants file decide together which tenant a caller belongs to."""

import pytest

from skillmix.serving.callers import CallerFiles
from skillmix.serving.errors import StatusError
from skillmix_client import InvalidInput
from tests.support.processes import wait_for


@pytest.fixture
def read(tmp_path):
    """A function that reads a tenants file, if one is given, beside a token file with the token `shared`."""

    def read_files(tenants, checks_certificates=True):
        (tmp_path / "token").write_text("shared")
        (tmp_path / "tenants").write_text(tenants)
        return CallerFiles(tmp_path / "token", tmp_path / "tenants" if tenants else None, checks_certificates)

    return read_files


def tenant_of(files, token, *certificate):
    callers = files.get()
    try:
        return callers.tenant(callers.check_token(f"Bearer {token}"), list(certificate)).name
    except StatusError:
        return None


def test_a_shared_token_is_still_needed_and_then_the_certificate_decides(read):
    tenants = "acme: {certificates: [a.example]}\ndefault: {certificates: [d.example]}"
    files = read(tenants)
    assert [tenant_of(files, "shared", f"{name}.example") for name in "adx"] == ["acme", "default", None]
    assert tenant_of(files, "", "a.example") is None
    with pytest.raises(InvalidInput, match="--tls-client-ca"):
        read(tenants, checks_certificates=False)


@pytest.mark.parametrize("others", ["bolt: {tokens: [b]}", "default: {tokens: [shared]}"])
def test_a_removed_tenant_does_not_become_the_default_one(read, tmp_path, others):
    files = read(f"{others}\nacme: {{certificates: [a.example]}}")
    assert tenant_of(files, "shared", "a.example") == "acme"
    (tmp_path / "tenants").write_text(others)
    wait_for(lambda: tenant_of(files, "shared", "a.example") != "acme")
    assert tenant_of(files, "shared", "a.example") is None


def test_without_a_tenants_file_any_verified_certificate_will_do(read):
    assert tenant_of(read(""), "shared", "x.example") == "default"


def test_a_token_in_both_files_is_refused_unless_it_is_the_default_tenants(read):
    with pytest.raises(InvalidInput, match=r"acme\.tokens: has one that --token-file has too") as raised:
        read("acme: {tokens: [shared]}")
    assert "shared" not in raised.value.faults[0].message
    assert tenant_of(read("default: {tokens: [shared]}"), "shared") == "default"


def test_a_token_changes_tenant_only_once_it_has_left_the_token_file(read, tmp_path):
    files = read("acme: {tokens: [a]}")
    (tmp_path / "tenants").write_text("acme: {tokens: [a, shared]}")
    before = files.get()
    wait_for(lambda: files.get() is not before)
    assert tenant_of(files, "shared") == "default"
    (tmp_path / "token").write_text("other")
    wait_for(lambda: tenant_of(files, "shared") == "acme")
