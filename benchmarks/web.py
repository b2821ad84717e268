"""From a slider's move to the first estimate on the screen, beside the command that measures the same plan."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import ROOT, print_header, print_row, skillmix, web

_PROBLEMS = ("bank-small", "bank-shifts", "paper-targets-1", "week-4x6")
_MOVES, _MOST_PAUSE_MS = 30, 1_500  # so that a move finds each later stage at work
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
    path, times, random = ROOT / f"problems/{name}.yaml", [], np.random.default_rng(0)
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
    print_header("Problem", "First estimate, ms: median", "Slowest", "`evaluate`, ms", "Ratio")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        for name in _PROBLEMS:
            _report(page, name, Path(folder))


if __name__ == "__main__":
    main()
