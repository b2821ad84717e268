"""Whom the page's server answers, and what it refuses."""

import re
import socket
import time
from urllib.parse import urlsplit

import pytest

from tests.support.centres import DAY
from tests.support.processes import ROOT, skillmix


def added(http, text=DAY, name="day.yaml"):
    return "centres/" + http.post("upload", params={"name": name}, content=text).json()["go"].split("/")[-2]


def test_it_needs_its_secret(http, link):
    root, secret = link.rstrip("/").rsplit("/", 1)
    for path in ("/", "/static/page.js", f"/{secret[:-1]}/", f"/{secret}x/", f"/x/{secret}/"):
        refusal = http.get(root + path)
        assert (refusal.status_code, secret in refusal.text) == (403, False)
    assert http.get("").status_code == 200


@pytest.mark.parametrize(
    "headers",
    [{"host": "planner.example"}, {"host": "127.0.0.1:1"}, {"origin": "http://planner.example"}, {"origin": "null"}],
)
def test_other_hosts_and_origins_are_refused(http, headers):
    assert http.get("", headers=headers).status_code == 403
    assert http.post("example", json={"value": "bank-small"}, headers=headers).status_code == 403


def test_answers_and_refusals_carry_the_content_policy(http):
    for path in ("", "static/page.js", "nothing"):
        policy = http.get(path).headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self';" in policy


def test_a_large_upload_is_refused_before_it_is_sent(link):
    address = urlsplit(link)
    with socket.create_connection((address.hostname, address.port), 30) as connection:
        head = f"POST {address.path}upload HTTP/1.1\r\nhost: {address.netloc}\r\ncontent-length: {2**28 + 1}\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_large_request_of_no_stated_length_is_refused(http):
    assert http.post("example", content=(b" " * 2**20 for _ in range(40))).status_code == 413


def test_no_request_names_a_path(http, tmp_path):
    (private := tmp_path / "private.yaml").write_text(DAY)
    centre = added(http)
    for path in ("static/..%2Froutes.py", "static/%2E%2E", "centres/%2E%2E/file", f"{centre}/files/about/problem.yaml"):
        assert http.get(path).status_code == 404
    assert http.post("example", json={"value": str(private)}).status_code == 404
    added(http, "a,b", "../" * 20 + str(tmp_path / "written.csv"))
    assert list(tmp_path.iterdir()) == [private]


@pytest.mark.parametrize(
    ("action", "given", "cause"),
    [
        ("do/solve", {"time_limit": "soon"}, "The time limit"),
        ("do/edit", {"edit": "rename", "path": "queues[0].name", "value": "help"}, "a name of its own"),
        ("do/edit", {"edit": "set", "path": "queues[0].name[3].x", "value": "1"}, "another shape"),
        ("do/edit?seen=0", {"edit": "remove", "path": "pools[0]"}, "another tab"),
        ("do/write?seen=0", {"text": ""}, "another tab"),
        ("do/edit", {"edit": "set", "path": "pools[7].name", "value": "x"}, "another shape"),
        ("do/edit", {"edit": "period", "path": "horizon.period", "value": "1s"}, "the limit is 10,000"),
        ("do/edit", {"edit": "paste", "path": "queues[0].calls[0]", "value": "1\t" * 200_001}, "at most 100,000"),
        ("do/edit", {"edit": "paste", "path": "queues[0].calls[1]", "value": "1\n2\n3\n4"}, "outside the grid"),
        ("do/edit", {"edit": "paste", "path": "queues[0].calls[0]", "value": "-3"}, "no number of calls"),
        ("do/tune", {"value": "../solved"}, "no longer there"),
        ("do/accept", {}, "not read yet"),
        ("estimate/0", {}, "no plan yet"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(http, action, given, cause):
    centre = added(http)
    refusal = http.post(f"{centre}/{action}", json=given)
    assert (refusal.status_code, cause in refusal.text) == (422, True)
    assert http.get(f"{centre}/problem.yaml").text == DAY


@pytest.mark.parametrize(
    "text",
    [
        *("", "[", "- 1", "queues: 3", "queues: [[], {handle_time: 1}]\npools: [{skills: {a: b}}]\ntargets: [{}, 2]"),
        *(path.read_text("utf-8") for path in ROOT.glob("examples/*.yaml")),
    ],
    ids=lambda text: text[:24],
)
def test_every_view_shows_any_file(http, text):
    centre = added(http, text)
    for view in ("table", "forms", "calls", "file", "plan", "try", "compare"):
        assert http.get(f"{centre}/{view}").status_code == 200


def test_every_export_is_read_or_told_why_not(http):
    for path in (ROOT / "tests/skillmix_planner/exports").iterdir():
        view = f"{added(http, path.read_bytes(), path.name)}/table"
        while "data-busy" in (shown := http.get(view).text):
            time.sleep(0.1)
        assert not re.search(r"[ (]--[a-z]", shown), path.name
        assert ('id="read"' in shown) != ('<p class="warning" role="status">' in shown), path.name


def test_a_table_with_outcomes_is_asked_about_as_a_log(http):
    log = "date,began,secs,outcome\n2027-01-13,09:00:12,130,answered\n2027-01-13,09:00:47,95,answered\n"
    assert 'value="log" checked' in http.get(f"{added(http, log, 'calls.csv')}/table").text


def test_it_listens_on_loopback_only(tmp_path):
    refusal = skillmix("web", "--no-browser", "--work", tmp_path, "--listen", "0.0.0.0:0")
    assert (refusal.returncode, refusal.stdout) == (2, "")
    assert "must be on loopback" in refusal.stderr
