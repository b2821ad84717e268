"""This module holds the `jobs` commands, which submit and follow solves that a server keeps."""

from enum import StrEnum, auto
from typing import Annotated

import typer

from skillmix.files.problems import problem_text
from skillmix.v1 import optimization_pb2 as messages
from skillmix_planner.cli.exit_codes import FAILURE
from skillmix_planner.cli.flags import AsJson, PrecisionFlags, ProblemFile, SearchFlags, ServerFlags, with_flag_groups
from skillmix_planner.cli.inputs import InputFlags
from skillmix_planner.cli.plan_commands import OutputFlags
from skillmix_planner.cli.terminal import print_stderr, print_table, progress_bar
from skillmix_planner.plans.writing import as_json

app = typer.Typer(no_args_is_help=True, help="Submit and follow solves that a server keeps.")
JobId = Annotated[str, typer.Argument(help="As `jobs submit` printed it.", show_default=False)]
_RECONNECT_SECONDS = 60  # for which `watch` keeps trying after it has lost the server


class JobStateChoice(StrEnum):
    """These are the values that `jobs list --state` accepts."""

    QUEUED = auto()
    RUNNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    CANCELLED = auto()


def _state_name(job: messages.Job) -> str:
    return messages.JobState.Name(job.state).removeprefix("JOB_STATE_").lower()


def _print_jobs(jobs: list[messages.Job]) -> None:
    rows = [
        [
            job.id,
            job.name,
            _state_name(job),
            f"{job.create_time.ToDatetime():%Y-%m-%d %H:%M}",
            job.detail or job.progress.stage,
        ]
        for job in jobs
    ]
    print_table("", ["id", "name", "state", "created (UTC)", "detail"], rows, text_columns=5)


def _print_job(job: messages.Job, json: bool) -> None:
    if json:
        print(as_json(job))
    else:
        _print_jobs([job])


@app.command()
@with_flag_groups
def submit(
    problem: ProblemFile,
    *,
    search_flags: SearchFlags,
    request_id: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The same one again gives the same job.")
    ] = None,
    inputs: InputFlags,
    json: AsJson = False,
    precision_flags: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Store a solve, and print its id."""
    centre = inputs.centre(problem, problem_text(problem))
    options = search_flags.options(precision_flags, lambda path: inputs.plan(path, centre))
    with server.connect_remote() as client:
        job = client.create_job(centre, options, request_id=request_id)
    print(as_json(job) if json else job.id)


@app.command("list")
@with_flag_groups
def list_jobs(
    *,
    state: Annotated[
        list[JobStateChoice] | None, typer.Option(help="Only jobs in this state. May be repeated.")
    ] = None,
    json: AsJson = False,
    server: ServerFlags,
) -> None:
    """List the jobs, newest first."""
    states = [messages.JobState.Value(f"JOB_STATE_{choice.name}") for choice in state or []]
    with server.connect_remote() as client:
        jobs = list(client.list_jobs(states=states))
    if json:
        print(as_json(messages.ListJobsResponse(jobs=jobs)))
    else:
        _print_jobs(jobs)


@app.command()
@with_flag_groups
def get(job: JobId, *, json: AsJson = False, server: ServerFlags) -> None:
    """Show where a job stands."""
    with server.connect_remote() as client:
        _print_job(client.get_job(job), json)


@app.command()
@with_flag_groups
def watch(job: JobId, *, output: OutputFlags, server: ServerFlags) -> None:
    """Wait for a job, and give its plan as `solve` does."""
    output.check()
    with server.connect_remote() as client, progress_bar("waiting") as update:
        for latest in client.watch_job(job, patience=_RECONNECT_SECONDS, must_connect=True):
            if latest.detail or not latest.progress.stage:
                update(messages.Progress(stage=latest.detail or _state_name(latest)))
            else:
                update(latest.progress)
    if latest.state != messages.JOB_STATE_SUCCEEDED:
        print_stderr(f"error: the job ended as {_state_name(latest)}. {latest.detail}")
        raise typer.Exit(FAILURE)
    output.deliver(latest.plan)


@app.command()
@with_flag_groups
def cancel(job: JobId, *, json: AsJson = False, server: ServerFlags) -> None:
    """Stop a job."""
    with server.connect_remote() as client:
        _print_job(client.cancel_job(job), json)


@app.command()
@with_flag_groups
def delete(job: JobId, *, server: ServerFlags) -> None:
    """Remove a job that has ended."""
    with server.connect_remote() as client:
        client.delete_job(job)
