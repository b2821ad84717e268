"""This module holds the `jobs` commands, which submit and follow solves that a server keeps."""

from enum import StrEnum, auto
from typing import Annotated

import typer
from google.protobuf.json_format import MessageToJson

from skillmix.checks.faults import Fault, InvalidInput, quoted
from skillmix.files.problems import problem_text
from skillmix.files.text import file_error
from skillmix.units import money_text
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


def _labels(texts: list[str] | None) -> dict[str, str]:
    """Return the values of --label as a mapping."""
    labels: dict[str, str] = {}
    for text in texts or []:
        key, sign, value = text.partition("=")
        if not sign:
            raise file_error("", f"{quoted(text)} has no value; write KEY=VALUE", field="--label")
        if labels.setdefault(key, value) != value:
            raise file_error("", f"{quoted(key)} has two values; give one", field="--label")
    return labels


def _detail(job: messages.Job) -> str:
    """Return what a job is doing or why it is not, with its best plan so far."""
    parts = [job.detail or job.progress.stage]
    if job.HasField("best_so_far"):
        misses = "" if job.best_so_far.outcome == messages.OUTCOME_MET else ", misses targets"
        parts.append(f"best so far {money_text(job.best_so_far.cost)}{misses}")
    return "; ".join(filter(None, parts))


def _print_jobs(jobs: list[messages.Job]) -> None:
    headers = ["id", "name", "state", "created (UTC)", "detail"]
    rows = [
        [
            job.id,
            job.name,
            _state_name(job),
            f"{job.create_time.ToDatetime():%Y-%m-%d %H:%M}",
            _detail(job),
        ]
        for job in jobs
    ]
    if any(job.labels for job in jobs):
        headers.append("labels")
        for row, job in zip(rows, jobs, strict=True):
            row.append(", ".join(f"{key}={value}" for key, value in sorted(job.labels.items())))
    print_table("", headers, rows, text_columns=len(headers))


def _print_job(job: messages.Job, json: bool) -> None:
    if json:
        print(as_json(job))
    else:
        _print_jobs([job])


def _deliver_result(job: messages.Job, output: OutputFlags) -> None:
    """Give the plan of a job that has ended, or fail if it has none."""
    if job.state != messages.JOB_STATE_SUCCEEDED:
        hint = "`jobs best` gives its best plan so far." if job.HasField("best_so_far") else ""
        print_stderr(" ".join(filter(None, [f"error: the job ended as {_state_name(job)}.", job.detail, hint])))
        raise typer.Exit(FAILURE)
    output.deliver(job.plan)


@app.command()
@with_flag_groups
def submit(
    problem: ProblemFile,
    *,
    search_flags: SearchFlags,
    request_id: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The same one again gives the same job.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="To find the job by. May be repeated.")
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
        job = client.create_job(centre, options, request_id=request_id, labels=_labels(label))
    print(as_json(job) if json else job.id)


@app.command()
@with_flag_groups
def validate(
    problem: ProblemFile,
    *,
    search_flags: SearchFlags,
    inputs: InputFlags,
    precision_flags: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Ask the server whether it would accept a solve, and store nothing."""
    centre = inputs.centre(problem, problem_text(problem))
    options = search_flags.options(precision_flags, lambda path: inputs.plan(path, centre))
    with server.connect_remote() as client:
        answer = client.validate(centre, options)
    if not answer.valid:
        raise InvalidInput(
            Fault(fault.field, fault.notice.text, settings=tuple(filter(None, [fault.notice.setting])))
            for fault in answer.faults
        )
    for warning in answer.warnings:
        print_stderr(f"warning: {warning.text}")
    print("The server would accept this solve.")


@app.command("list")
@with_flag_groups
def list_jobs(
    *,
    state: Annotated[
        list[JobStateChoice] | None, typer.Option(help="Only jobs in this state. May be repeated.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Only jobs with this label. May be repeated.")
    ] = None,
    json: AsJson = False,
    server: ServerFlags,
) -> None:
    """List the jobs, newest first."""
    states = [messages.JobState.Value(f"JOB_STATE_{choice.name}") for choice in state or []]
    with server.connect_remote() as client:
        jobs = list(client.list_jobs(states=states, labels=_labels(label)))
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


@app.command("problem")
@with_flag_groups
def print_problem(job: JobId, *, server: ServerFlags) -> None:
    """Print a job's problem as JSON, which is a problem file."""
    with server.connect_remote() as client:
        problem, _ = client.get_job_problem(job)
    print(MessageToJson(problem, preserving_proto_field_name=True))


@app.command()
@with_flag_groups
def best(job: JobId, *, output: OutputFlags, server: ServerFlags) -> None:
    """Give a job's best plan so far as `solve` does, and let the job go on."""
    output.check()
    with server.connect_remote() as client:
        plan = client.get_best_plan(job)
    if plan is None:
        print_stderr("error: the job has no tested plan.")
        raise typer.Exit(FAILURE)
    output.deliver(plan)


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
    _deliver_result(latest, output)


@app.command()
@with_flag_groups
def stop(job: JobId, *, output: OutputFlags, server: ServerFlags) -> None:
    """End a job now, and give its best plan so far as `solve` does."""
    output.check()
    with server.connect_remote() as client:
        stopped = client.stop_job(job)
    _deliver_result(stopped, output)


@app.command()
@with_flag_groups
def cancel(job: JobId, *, json: AsJson = False, server: ServerFlags) -> None:
    """End a job without a result. It keeps its best plan so far."""
    with server.connect_remote() as client:
        _print_job(client.cancel_job(job), json)


@app.command()
@with_flag_groups
def delete(job: JobId, *, server: ServerFlags) -> None:
    """Remove a job that has ended."""
    with server.connect_remote() as client:
        client.delete_job(job)
