"""The table of measures, and the notices, against the contract and the manual."""

import re
from string import Formatter

from skillmix import notices
from skillmix.checks.faults import FAULT_CODES
from skillmix.measures import MEASURES
from skillmix.v1.model_pb2 import Target
from skillmix.v1.optimization_pb2 import Plan
from tests.support.processes import ROOT


def test_the_table_has_every_measure_of_the_contract_with_its_own_fields():
    fields = {field.name: field.message_type for field in Target.DESCRIPTOR.oneofs_by_name["measure"].fields}
    assert fields.keys() == MEASURES.keys()
    for name, measure in MEASURES.items():
        assert {measure.bound_field, measure.wait_field} - {""} <= set(fields[name].fields_by_name)


def test_the_manual_lists_every_notice_with_its_values_and_its_setting():
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|(.*?)\|", (ROOT / "docs/notices.md").read_text(), re.MULTILINE)
    listed = {code: (set(re.findall(r"\w+", values)), setting.strip(" `")) for code, values, setting in rows}
    for code, wording in (notices.WARNINGS | notices.CAUSES).items():
        values = {name for _, name, _, _ in Formatter().parse(wording.template)} - {None, "setting"}
        assert listed[code] == (values, wording.setting)
        assert "--" not in wording.template
    for code, values in FAULT_CODES.items():
        assert listed[code][0] == set(values)


def test_each_front_end_names_the_setting_in_its_own_way():
    plan = Plan(warnings=["From a server without notices."])
    notices.add_warnings(plan, [notices.notice("search_cut_short")], first=True)
    assert plan.warnings[0].endswith("Allow more with options.time_limit.")
    notices.reword(plan, {"options.time_limit": "--time-limit"})
    assert plan.warnings == [
        "The time limit cut the search short. Allow more with --time-limit.",
        "From a server without notices.",
    ]


def test_a_notice_of_a_later_release_keeps_its_text():
    plan = Plan(warnings=["New."], warning_notices=[{"code": "not_yet_invented", "text": "New."}])
    notices.reword(plan, {})
    assert plan.warnings == ["New."]
