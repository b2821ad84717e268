"""The installed command, with the services that it starts itself."""

import json
import os
import pty
import signal
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.centres import DAY
from tests.support.processes import BIN, ROOT, free_port, skillmix, wait_for


def test_solve_then_evaluate(tmp_path):
    (tmp_path / "centre.yaml").write_text(DAY.replace("sellers", '"[red]\\e[2J"'))
    # Neither a proxy nor a planner's own module may get between the command and its services.
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    env = os.environ | {"http_proxy": f"http://127.0.0.1:{free_port()}"}
    solved = skillmix("solve", "centre.yaml", "--json", "--out", "plan.csv", cwd=tmp_path, env=env)
    assert (solved.returncode, solved.stderr) == (0, "")
    plan = json.loads(solved.stdout)
    wages = 20 * sum(plan["staffing"][0]["agents"]) + 23 * sum(plan["staffing"][1]["agents"])
    assert plan["cost"] == pytest.approx(wages + plan["overtime"])
    assert all(target["met"] and target["low"] <= target["estimate"] <= target["high"] for target in plan["targets"])
    measured = skillmix("evaluate", "centre.yaml", "--staffing", "plan.csv", cwd=tmp_path)
    assert measured.returncode == 0
    for words in (
        "[red]\\x1b[2J",
        "09:00",
        f"Cost: {plan['cost']:,.0f}",
        "95% interval",
        "Every target is met.",
    ):
        assert words in measured.stdout


def test_exit_codes(tmp_path, optimizer):
    (tmp_path / "centre.yaml").write_text(DAY)
    (tmp_path / "faulty.yaml").write_text(DAY.replace("20s", "20"))
    (tmp_path / "plan.csv").write_text("time,sellers,all\n08:00,1,1\n09:00,1,1\n10:00,1,1\n")
    for code, words, arguments in [
        (2, "faulty.yaml:11: targets[0].service_level.within", ["solve", "faulty.yaml"]),
        (2, "cannot be read", ["check", "absent.yaml"]),
        (2, "cannot be written", ["solve", "centre.yaml", "--out", "absent/plan.json"]),
        (2, "has no unit", ["solve", "centre.yaml", "--time-limit", "60"]),
        (2, "did you mean 'bank-small'", ["example", "bank-smal"]),
        (
            3,
            "Missed",
            ["evaluate", "centre.yaml", "--staffing", "plan.csv", "--json", "--server", optimizer.address],
        ),
        (1, "UNAVAILABLE", ["solve", "centre.yaml", "--server", f"127.0.0.1:{free_port()}"]),
    ]:
        result = skillmix(*arguments, cwd=tmp_path)
        assert (result.returncode, words in result.stderr, "Traceback" in result.stderr) == (
            code,
            True,
            False,
        ), result.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_solve_leaves_nothing_behind(ending):
    screen, terminal = pty.openpty()
    command = [BIN / "skillmix", "solve", ROOT / "problems/steady-60x90.yaml"]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            os.close(terminal)
            shown = b""
            while b"searching" not in shown:  # the progress bar
                shown += os.read(screen, 4_096)
            children = psutil.Process(process.pid).children()
            folder = Path(children[0].cmdline()[children[0].cmdline().index("--embedded-in") + 1])
            assert (len(children), stat.S_IMODE(folder.stat().st_mode)) == (2, 0o700)
            assert not any(child.net_connections("inet") for child in children)
            process.send_signal(ending)
            with suppress(OSError):
                while more := os.read(screen, 4_096):
                    shown += more
            assert process.wait(30) == (130 if ending == signal.SIGINT else -ending)
        finally:
            process.kill()
            os.close(screen)
    wait_for(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
    assert not folder.exists()
    assert b"Traceback" not in shown


def test_the_command_loads_no_heavy_library_to_start():
    code = "import sys, skillmix_planner.cli; print({'numba', 'jax', 'polars', 'numpy', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_fit_names_only_the_outcomes_that_it_does_not_know(tmp_path):
    rows = [f"2027-01-13 09:{at:02}:10,{120 + at},{'zork' if at % 5 else 'abandoned'}" for at in range(50)]
    (log := tmp_path / "log.csv").write_text("\n".join(["Start,Talk,Outcome", *rows]))
    assert "not known: 'zork';" in skillmix("fit", log).stderr
