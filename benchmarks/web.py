"""This benchmark times the page from a slider's move to the first estimate, beside the `evaluate` command."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import ROOT, print_header, print_row, skillmix, web

_PROBLEMS = ("bank-small", "bank-shifts", "paper-targets-1", "week-4x6")
_MOVES = 30
_MOST_PAUSE_MS = 1_500  # between moves, so that some move interrupts each later stage of an estimate
_MOVE = """async (value) => {
    const [slider, estimate] = ["volume", "estimate"].map((id) => document.getElementById(id));
    const began = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    do await new Promise(requestAnimationFrame);
    while (estimate.classList.contains("stale"));
    return performance.now() - began;
}"""


def _report(page: Page, name: str, folder: Path) -> None:
    """Solve a problem on the page, time the moves of its volume slider, and print its row."""
    path = ROOT / f"problems/{name}.yaml"
    times = []
    random = np.random.default_rng(0)
    with web(folder / name, path) as link:
        page.goto(link)
        page.get_by_role("button", name="Solve").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="Plan (XLSX)").click()
        download.value.save_as(folder / "plan.xlsx")
        page.get_by_role("link", name="What if").click()
        page.wait_for_selector("#status")
        for value in random.permutation(_MOVES) - _MOVES // 2:
            page.wait_for_timeout(random.uniform(0, _MOST_PAUSE_MS))
            times.append(page.evaluate(_MOVE, int(value)))
        page.goto("about:blank")
    whole = 1_000 * skillmix("evaluate", path, "--staffing", folder / "plan.xlsx").seconds
    print_row(name, f"{median(times):.0f}", f"{max(times):.0f}", f"{whole:,.0f}", f"{whole / median(times):.0f}")


def main() -> None:
    """Print a row for each problem."""
    print_header("Problem", "First estimate, ms: median", "Slowest", "`evaluate`, ms", "Ratio")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        for name in _PROBLEMS:
            _report(page, name, Path(folder))


if __name__ == "__main__":
    main()
