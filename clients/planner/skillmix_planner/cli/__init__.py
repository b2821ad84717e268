"""This package is the `skillmix` command.

Results go to standard output; progress, notes and errors go to standard error.
"""

import io
import os
import signal
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from skillmix import tracing
from skillmix.checks.faults import InvalidInput, with_setting_names
from skillmix_client import ServiceError
from skillmix_planner.cli import job_commands, plan_commands, problem_commands, table_commands, web_command
from skillmix_planner.cli.exit_codes import BAD_INPUT, FAILURE
from skillmix_planner.cli.flags import SETTING_FLAGS, SingleSheetCommand, with_flag_groups
from skillmix_planner.cli.terminal import print_stderr

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: dict[str, Callable[..., None]] = {
    "web": web_command.web,
    "solve": plan_commands.solve,
    "evaluate": plan_commands.evaluate,
    "check": problem_commands.check,
    "example": problem_commands.example,
    "import": table_commands.import_forecast,
    "forecast": table_commands.forecast,
    "fit": table_commands.fit,
    "backtest": table_commands.backtest,
}
for name, command in _COMMANDS.items():
    app.command(name, cls=SingleSheetCommand)(with_flag_groups(command))
app.add_typer(job_commands.app, name="jobs")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"skillmix {version('skillmix')}")
        raise typer.Exit


@app.callback()
def _main_options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Finds the cheapest staffing for a contact centre whose agents have different skills.

    Exit 0: done, targets met. 1: failure. 2: bad input. 3: the targets are not met.
    """


def main() -> None:
    """Run the command line, and turn errors into messages and exit codes."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # errors are reported here, once
    # An exit runs the clean-up that stops local services. Shells report a signal as 128 plus its number.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What is redirected to a file must read back the same, whatever the locale.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    tracing.start("skillmix")
    try:
        app()
    except InvalidInput as error:
        for fault in error.faults:
            print_stderr(f"error: {with_setting_names(fault, SETTING_FLAGS)}")
        sys.exit(BAD_INPUT)
    except (ServiceError, OSError) as error:
        print_stderr(f"error: {error}")
        sys.exit(FAILURE)
