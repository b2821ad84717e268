import httpx
import pytest
from playwright.sync_api import expect

from tests.support.processes import web

expect.set_options(timeout=180_000)


@pytest.fixture(scope="session")
def link(optimizer, tmp_path_factory):
    with web(tmp_path_factory.mktemp("work"), "--server", optimizer.address) as printed:
        yield printed


@pytest.fixture
def http(link):
    with httpx.Client(base_url=link, trust_env=False, timeout=90) as client:
        yield client


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a breach of the content policy, or a request that leaves this machine."""
    context, faults = browser.new_context(), []
    page = context.new_page()
    page.set_default_timeout(180_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    context.close()
    assert faults == []
