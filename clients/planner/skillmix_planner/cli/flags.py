"""This module defines the groups of flags that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option
from typer.core import TyperCommand

from skillmix.addresses import INSECURE, read_tokens
from skillmix.checks.faults import Fault, Faults, InvalidInput
from skillmix.checks.requests import TUNABLE_RULES
from skillmix.files.text import file_error, parsed
from skillmix.notices import AGAINST, METHOD, PRECISION, SEED, TIME_LIMIT, TUNE_ROUTING
from skillmix.scalars import parse_duration, parse_share
from skillmix.v1.optimization_pb2 import Precision, Schedule, SolveOptions
from skillmix_client import Client, local, solve_options
from skillmix_planner.flag_groups import call_with, flags_of

# These are the flags for the settings that the faults of a server or of the client name.
SETTING_FLAGS = {
    METHOD: "--method",
    AGAINST: "--against",
    INSECURE: "--insecure",
    TIME_LIMIT: "--time-limit",
    SEED: "--seed",
    PRECISION: "--tolerance, or --wait-tolerance for waits,",
    TUNE_ROUTING: "--tune-routing",
}

ProblemFile = Annotated[Path, Argument(help="A problem file, in YAML or JSON.", show_default=False)]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
ReportFile = Annotated[Path | None, Option(metavar="FILE.html", help="Write a report to show.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Picks the random calls.")]


class SingleSheetCommand(TyperCommand):
    """This command refuses a repeated --sheet, which looks like a way to read several, while Typer keeps the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Check how often --sheet is given, and then parse the arguments as usual."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        count = sum(flag.name == "sheet" for flag in given)
        if count > 1:
            raise file_error("", f"is given {count} times, but takes one value; give it once", field="--sheet")
        return super().parse_args(ctx, args)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that each field of its dataclass parameters, at any depth, is a flag. Typer cannot do that."""

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        call_with(command, values)

    flags = list(flags_of(command))
    flattened.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    flattened.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return flattened


def check_output_paths(inputs: list[Path | None], *outputs: tuple[Path | None, Callable[[Path], None]]) -> None:
    """Refuse an output path that fails the check paired with it, or that the command also reads or writes.

    Commands call this first, so that no work is lost to a bad path.
    """
    taken = [path.resolve() for path in inputs if path]
    for path, check in outputs:
        if path:
            check(path)
            if path.resolve() in taken:
                raise file_error(path, "is also read or written by this command; choose another name")
            taken.append(path.resolve())


def _server_option(help_text: str, variable: str, metavar: str | None = None, *names: str) -> Any:
    return Option(
        *names, help=help_text, envvar=f"SKILLMIX_{variable}", metavar=metavar, rich_help_panel="Using a server"
    )


@dataclass(frozen=True)
class ServerFlags:
    """These flags say which optimization service to use, and how to connect to it."""

    server: Annotated[
        str | None, _server_option("An optimization service. Default: start one here.", "SERVER", "ADDRESS")
    ] = None
    token_file: Annotated[
        Path | None, _server_option("A bearer token; or set SKILLMIX_TOKEN.", "TOKEN_FILE", "FILE")
    ] = None
    tls: Annotated[bool, _server_option("Use TLS, trusting public CAs.", "TLS", None, "--tls")] = False
    tls_ca: Annotated[Path | None, _server_option("Use TLS, trusting this CA.", "TLS_CA", "FILE")] = None
    tls_cert: Annotated[Path | None, _server_option("A client certificate.", "TLS_CERT", "FILE")] = None
    tls_key: Annotated[Path | None, _server_option("Its private key.", "TLS_KEY", "FILE")] = None
    insecure: Annotated[
        bool, _server_option("Send the token to another machine without TLS.", "INSECURE", None, "--insecure")
    ] = False

    def connect(self) -> AbstractContextManager[Client]:
        """Connect to the given server, or start the services on this machine if none is given."""
        return self.connect_remote() if self.server else local()

    def connect_remote(self) -> Client:
        """Connect to the given server, and refuse if none is given."""
        if not self.server:
            raise InvalidInput([Fault("--server", "jobs live on a server; start skillmix-opt, and give its address")])
        token = next(iter(read_tokens(self.token_file)), None) or os.environ.get("SKILLMIX_TOKEN", "").strip()
        files = {"ca_file": self.tls_ca, "cert_file": self.tls_cert, "key_file": self.tls_key}
        return Client(self.server, token=token, tls=self.tls, insecure=self.insecure, **files)


def _precision_option(help_text: str) -> Any:
    return Option(help=help_text, metavar="SHARE", rich_help_panel="Precision")


@dataclass(frozen=True)
class PrecisionFlags:
    """These flags say how strictly a plan is tested against its targets."""

    tolerance: Annotated[
        str | None, _precision_option("Delta: room for noise beyond a share's bound. Default: 0.5%.")
    ] = None
    wait_tolerance: Annotated[
        str | None, _precision_option("Delta for waits, as a share of the bound. Default: 2%.")
    ] = None
    risk: Annotated[str | None, _precision_option("Epsilon: the chance of a wrong verdict. Default: 5%.")] = None

    def precision(self) -> Precision:
        """Return the flags as the contract's message."""
        return Precision(
            share_tolerance=parsed("--tolerance", self.tolerance, parse_share),
            wait_tolerance=parsed("--wait-tolerance", self.wait_tolerance, parse_share),
            risk=parsed("--risk", self.risk, parse_share),
        )


def _routing_option(help_text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help_text, metavar=metavar, rich_help_panel="Tuning the routing")


@dataclass(frozen=True)
class RoutingFlags:
    """These flags say whether the routing is tuned, and which of its rules may change."""

    tune_routing: Annotated[bool, _routing_option("Search the routing too.", "--tune-routing")] = False
    may_change: Annotated[
        str | None,
        _routing_option("Some of order, priorities, thresholds, delays and ratios. Default: all.", metavar="RULES"),
    ] = None

    def rules(self) -> bool | list[str]:
        """Return the routing rules that may change: their names, True for all, or False for none."""
        if self.may_change is None:
            return self.tune_routing
        if not self.tune_routing:
            raise file_error("", "is for --tune-routing; give that too", field="--may-change")
        names = [name.strip() for name in self.may_change.split(",")]
        faults = Faults()
        for name in names:
            faults.known("--may-change", name, "rule", TUNABLE_RULES)
        faults.raise_any()
        return names


@dataclass(frozen=True, kw_only=True)
class SearchFlags:
    """These flags control the search for a plan."""

    routing_flags: RoutingFlags
    method: Annotated[Literal["auto", "published"], Option(help="How to search.")] = "auto"
    form: Annotated[
        Literal["by-window", "all-at-once"] | None,
        Option(help="How the published method takes a horizon. Default: by-window, where it can."),
    ] = None
    seed: Seed = 0
    time_limit: Annotated[
        str | None,
        Option(metavar="DURATION", help="Such as 60s; then the best tested plan so far. Default: 30m."),
    ] = None
    start: Annotated[Path | None, Option(metavar="PLAN", help="An earlier plan to start from.")] = None
    against: Annotated[
        Path | None, Option(metavar="PLAN", help="A plan to compare with, such as today's staffing.")
    ] = None
    same_service: Annotated[
        bool, Option("--same-service", help="Replace the targets by the service that the plan of --against gives.")
    ] = False
    cost_tolerance: Annotated[
        float | None,
        Option(metavar="MONEY", help="Delta C, for the published method.", rich_help_panel="Precision"),
    ] = None

    def options(self, precision_flags: PrecisionFlags, read_plan: Callable[[Path], Schedule]) -> SolveOptions:
        """Return the flags as the options of a solve. `read_plan` reads the plans of --start and --against."""
        if self.same_service and not self.against:
            raise file_error("", "needs the plan to match; give --against too", field="--same-service")
        return solve_options(
            method=self.method,
            seed=self.seed,
            time_limit=parsed("--time-limit", self.time_limit, parse_duration),
            start=read_plan(self.start) if self.start else None,
            against=read_plan(self.against) if self.against else None,
            same_service=self.same_service,
            precision=precision_flags.precision(),
            cost_tolerance=self.cost_tolerance,
            form=self.form,
            tune_routing=self.routing_flags.rules(),
        )
