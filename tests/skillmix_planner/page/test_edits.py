"""A form's edit changes its own key in the problem file, and nothing else."""

import json

import pytest
import yaml

from skillmix_planner.page.edits import edited
from tests.support.centres import DAY, problem
from tests.support.processes import ROOT

FILES = [*ROOT.glob("examples/*.yaml"), ROOT / "benchmarks/everything.yaml", *ROOT.glob("problems/paper-*.yaml")]
every_file = pytest.mark.parametrize("text", [one.read_text("utf-8") for one in FILES], ids=[one.stem for one in FILES])


def comments(text):
    return [line.partition("# ")[2] for line in text.splitlines() if "# " in line]


@every_file
def test_other_keys_and_the_comments_stay(text):
    expected, after = problem(text), edited(text, "set", "pools[0].cost_per_hour", "77")
    expected.pools[0].cost_per_hour = 77
    assert problem(after) == expected
    assert comments(after) == comments(text)


@every_file
@pytest.mark.parametrize("kind", ["queues", "pools"])
def test_whatever_names_a_queue_or_pool_follows_its_new_name(text, kind, run, tmp_path):
    for number, _ in enumerate(getattr(problem(text), kind)):
        text = edited(text, "rename", f"{kind}[{number}].name", f"no: #{number}, 007")
    (tmp_path / "renamed.yaml").write_text(text, "utf-8")
    assert "is sound" in run("check", "renamed.yaml").stdout
    assert getattr(problem(text), kind)[0].name == "no: #0, 007"


def test_a_part_that_two_queues_share_changes_for_one():
    shared = DAY.replace("patience: {exponential: {mean: 4m}}", "patience: &wait {exponential: {mean: 4m}}")
    shared = shared.replace("{exponential: {mean: 6m}}", "*wait")
    after = problem(edited(shared, "set", "queues[1].patience.exponential.mean", "1m"))
    assert [queue.patience.exponential.mean.seconds for queue in after.queues] == [240, 60]


def test_json_in_camel_case_gets_no_second_key():
    text = json.dumps(yaml.safe_load(DAY)).replace("cost_per_hour", "costPerHour")
    assert problem(edited(text, "set", "pools[0].cost_per_hour", "9")) == problem(DAY.replace("hour: 20", "hour: 9"))


@pytest.mark.parametrize(
    ("edit", "path", "value", "old", "new"),
    [
        ("numbers", "queues[0].calls", "1\t2\r\n3\n", "60, 120, 80", "1, 2, 3"),
        ("numbers", "queues[0].calls", "1, 2.5, 3", "60, 120, 80", "1, 2.5, 3"),
        ("set", "queues[0].patience.exponential.mean", "", ", patience: {exponential: {mean: 4m}}", ""),
        ("shape", "queues[1].handle_time", "lognormal", "gamma", "lognormal"),
        ("take_skill", "pools[1]", "help", "[help, sales]", "[sales]"),
        ("give_skill", "pools[0]", "help", "skills: [sales]", "skills: [sales, help]"),
        ("measure", "targets[1]", "mean_wait", "abandoned: {at_most: 10%}", "mean_wait: {at_most: 30s}"),
        ("names", "targets[0].queues", "[]", "queues: [sales], ", ""),
        ("remove", "pools[0]", "", "  - {name: sellers, cost_per_hour: 20, skills: [sales]}\n", ""),
    ],
)
def test_each_edit(edit, path, value, old, new):
    assert problem(edited(DAY, edit, path, value)) == problem(DAY.replace(old, new))
