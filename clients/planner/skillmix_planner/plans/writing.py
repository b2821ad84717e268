"""This module writes a plan as JSON, CSV or XLSX."""

from pathlib import Path

from google.protobuf import json_format
from google.protobuf.message import Message

from skillmix.files.text import check_writable, file_error, write_atomically
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.plans.columns import staffing_rows
from skillmix_planner.plans.sheets import csv_bytes
from skillmix_planner.plans.workbook import workbook_bytes


def as_json(message: Message) -> str:
    """Return a message as JSON, with the contract's own field names and with its default values."""
    return json_format.MessageToJson(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def check_plan_path(path: Path) -> None:
    """Refuse a path that cannot be written, or whose ending names no format for a plan."""
    if path.suffix.lower() not in _WRITERS:
        raise file_error(path, "has no known ending; use .json, .csv or .xlsx")
    check_writable(path)


def write_plan(plan: Plan, path: Path) -> None:
    """Write a plan in the format of the path's ending. The file is written whole or not at all."""
    check_plan_path(path)
    write_atomically(path, plan_bytes(plan, path.suffix.lower()))


def plan_bytes(plan: Plan, ending: str) -> bytes:
    """Return a plan as the content of a file with this ending, such as ".csv"."""
    return _WRITERS[ending](plan)


_WRITERS = {
    ".json": lambda plan: f"{as_json(plan)}\n".encode(),
    ".csv": lambda plan: csv_bytes(staffing_rows(plan, as_on_screen=False)),
    ".xlsx": workbook_bytes,
}
