"""What a planner's hands do."""

from playwright.sync_api import expect

_DROP = """([name, bytes, place]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.querySelector(place).dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def settle(page):
    page.wait_for_selector("body:not([aria-busy])")


def drop(page, link, name, text):
    page.goto(link)
    page.evaluate(_DROP, [name, list(text.encode()), "#drop"])
    page.wait_for_url("**/centres/**")


def drop_into(page, name, text, place="main"):
    page.evaluate(_DROP, [name, list(text.encode()), place])
    expect(page.get_by_role("heading", name=f"How {name} is read")).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).first.click()


def field(page, label):
    return page.get_by_label(label, exact=True)


def enter(page, label, text):
    field(page, label).fill(text)
    field(page, label).blur()
    settle(page)


def choose(page, label, option):
    field(page, label).select_option(label=option)
    settle(page)


def tick(page, label):
    field(page, label).click()
    settle(page)


def paste(page, label, text):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
    field(page, label).press("ControlOrMeta+v")
    settle(page)


def download(page, name, path):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).last.click()
    started.value.save_as(path)
    return path


def file_of(page):
    """The problem file of the centre on the screen."""
    settle(page)
    return page.request.get(page.url.rpartition("/")[0] + "/problem.yaml").text()


def solve(page, label="Solve"):
    press(page, label)
    expect(page.locator("article")).to_contain_text("Every target is met")
