"""A form's edit changes its own key in the problem file, and nothing else."""

import json

import pytest
import yaml

from skillmix_planner.page.forms import apply_edit
from skillmix_planner.page.forms.guard_maintenance import with_guards_maintained
from tests.support.centres import DAY, problem
from tests.support.processes import ROOT

FILES = [*ROOT.glob("examples/*.yaml"), ROOT / "benchmarks/everything.yaml", *ROOT.glob("problems/paper-*.yaml")]
every_file = pytest.mark.parametrize("text", [one.read_text("utf-8") for one in FILES], ids=[one.stem for one in FILES])


def comments(text):
    return [line.partition("# ")[2] for line in text.splitlines() if "# " in line]


@every_file
def test_other_keys_and_the_comments_stay(text):
    expected, after = problem(text), apply_edit(text, "set", "pools[0].cost_per_hour", "77")
    expected.pools[0].cost_per_hour = 77
    assert problem(after) == expected
    assert comments(after) == comments(text)


@every_file
@pytest.mark.parametrize("kind", ["queues", "pools"])
def test_whatever_names_a_queue_or_pool_follows_its_new_name(text, kind, run, tmp_path):
    for number, _ in enumerate(getattr(problem(text), kind)):
        text = apply_edit(text, "rename", f"{kind}[{number}].name", f"no: #{number}, 007")
    (tmp_path / "renamed.yaml").write_text(text, "utf-8")
    assert "is sound" in run("check", "renamed.yaml").stdout
    assert getattr(problem(text), kind)[0].name == "no: #0, 007"


def test_a_part_that_two_queues_share_changes_for_one():
    shared = DAY.replace("patience: {exponential: {mean: 4m}}", "patience: &wait {exponential: {mean: 4m}}")
    shared = shared.replace("{exponential: {mean: 6m}}", "*wait")
    after = problem(apply_edit(shared, "set", "queues[1].patience.exponential.mean", "1m"))
    assert [queue.patience.exponential.mean.seconds for queue in after.queues] == [240, 60]


def test_json_in_camel_case_gets_no_second_key():
    text = json.dumps(yaml.safe_load(DAY)).replace("cost_per_hour", "costPerHour")
    assert problem(apply_edit(text, "set", "pools[0].cost_per_hour", "9")) == problem(
        DAY.replace("hour: 20", "hour: 9")
    )


@pytest.mark.parametrize(
    ("edit", "path", "value", "old", "new"),
    [
        ("paste", "queues[0].calls[0]", "1\t2\t3\r\n", "60, 120, 80", "1, 2, 3"),
        ("paste", "queues[0].calls[0]", "1, 2.5, 3", "60, 120, 80", "1, 2.5, 3"),
        ("paste", "queues[0].calls[1]", "", "60, 120, 80", "60, 0, 80"),
        ("paste", "queues[0].calls[0]", "950\n1.200\n1 100,5", "60, 120, 80", "950, 1200, 1100.5"),
        ("paste", "queues[0].calls[0]", "2\n1,200\n3", "60, 120, 80", "2, 1.2, 3"),
        ("paste", "queues[1].calls[0]", "\t9:00\t10:00\nSales\t7\t8\nTotal\t7\t8", "60, 120, 80", "60, 7, 8"),
        ("paste", "queues[0].calls[0]", "9:00\t1\n9:30\t2\n10:00\t3\n10:30\t4", "60, 120, 80", "60, 3, 7"),
        ("paste", "queues[0].calls[0]", "8:00\t10\n10:00\t0", "60, 120, 80", "5, 5, 0"),
        ("set", "pools[0].cost_per_hour", "€ 18,50", "hour: 20", "hour: 18.5"),
        ("set", "targets[1].abandoned.at_most", "8", "at_most: 10%", "at_most: 8%"),
        ("mean", "queues[0].handle_time", "200", "mean: 3m", "mean: 200s"),
        ("mean", "queues[0].handle_time", "3:20", "mean: 3m", "mean: 200s"),
        ("measure", "targets[1]", "delayed", "abandoned:", "delayed:"),
        ("earlier", "pools[1].skills[1]", "", "[help, sales]", "[sales, help]"),
        ("earlier", "queues[0].route_to[1]", "", "name: sales,", "name: sales, route_to: [all, sellers],"),
        ("of_skill", "pools[1].skills[1].delay", "10", "[help, sales]", "[help, {queue: sales, delay: 10s}]"),
        ("mean", "queues[0].patience", "", ", patience: {exponential: {mean: 4m}}", ""),
        ("shape", "queues[1].handle_time", "lognormal", "gamma", "lognormal"),
        ("take_skill", "pools[1]", "help", "[help, sales]", "[sales]"),
        ("give_skill", "pools[0]", "help", "skills: [sales]", "skills: [sales, help]"),
        ("measure", "targets[1]", "mean_wait", "abandoned: {at_most: 10%}", "mean_wait: {at_most: 30s}"),
        ("untick", "targets[0].queues", "sales", "queues: [sales], ", ""),
        ("remove", "pools[0]", "", "  - {name: sellers, cost_per_hour: 20, skills: [sales]}\n", ""),
    ],
)
def test_each_edit(edit, path, value, old, new):
    assert problem(apply_edit(DAY, edit, path, value)) == problem(DAY.replace(old, new))


@pytest.mark.parametrize("odd", ["forecast_error: ~", "forecast_error: !!str 5%", "x: &a 1"], ids=str)
def test_comments_stay_beside_tags_and_nulls(odd):
    text = f"# first\n{odd}  # second\n{DAY.replace('hour: 20', 'hour: &wage 20').replace('hour: 23', 'hour: *wage')}"
    assert comments(apply_edit(text, "set", "pools[1].cost_per_hour", "77")) == ["first", "second"]


@every_file
@pytest.mark.parametrize("kind", ["queues", "pools"])
def test_nothing_names_what_was_removed(text, kind):
    name = getattr(problem(text), kind)[-1].name
    text = apply_edit(text, "rename", f"{kind}[{len(getattr(problem(text), kind)) - 1}].name", "doomed")
    after = apply_edit(text, "remove", f"{kind}[{len(getattr(problem(text), kind)) - 1}]", "")
    assert "doomed" not in str(yaml.safe_load(after)), name


@pytest.mark.parametrize(
    ("edit", "value", "start", "calls"),
    [
        ("period", "30", "08:00", [30, 30, 60, 60, 40, 40]),
        ("period", "1h30", "08:00", [120, 140]),
        ("first_time", "9", "09:00", [120, 80, 0]),
        ("length", "2", "08:00", [60, 120]),
        ("first_day", "2027-01-04", "2027-01-04 08:00", [60, 120, 80]),
    ],
)
def test_each_hour_keeps_its_calls(edit, value, start, calls):
    after = problem(apply_edit(DAY.replace("per: 1h, ", ""), edit, "horizon", value))
    assert (after.horizon.start, list(after.queues[0].calls)) == (start, calls)


def test_a_week_keeps_its_weekdays():
    week = apply_edit(apply_edit(DAY, "first_day", "horizon", "2027-01-04"), "span", "horizon", "week")
    assert list(problem(week).queues[0].calls) == ([0] * 8 + [60, 120, 80] + [0] * 13) * 7
    week = apply_edit(week, "paste", "queues[0].calls[8]", "Time\tWed\n08:00\t7\n09:00\t8")
    by_date = problem(apply_edit(week, "paste", "queues[0].calls[8]", "\t07/01/2027\t2027-01-08\n08:00\t1\t2"))
    assert list(by_date.queues[0].calls[8::24]) == [60, 60, 7, 1, 2, 60, 60]
    column = problem(apply_edit(week, "paste", "queues[0].calls[8]", "\n".join(map(str, range(1, 22)))))
    assert list(column.queues[0].calls[8::24]) == [1, 4, 7, 10, 13, 16, 19]
    later = problem(apply_edit(week, "first_day", "horizon", "2027-01-13"))
    assert list(later.queues[0].calls[8:11]) == [7, 8, 80]


def test_a_mean_stretches_the_times_by_period():
    text = DAY.replace("name: sales,", "name: sales, mean_handle_times: [100s, 100s, 230s],")  # 140s on average
    after = problem(apply_edit(text, "mean", "queues[0].handle_time", "70"))
    assert [mean.seconds for mean in after.queues[0].mean_handle_times] == [50, 50, 115]


def levels_of(text):
    levels = [target for target in problem(text).targets if target.HasField("service_level")]
    return [(target.per.seconds, target.service_level.at_least) for target in levels]


def test_deferred_work_loses_its_floor_and_a_limited_line_gets_a_cap():
    new = (ROOT / "clients/planner/skillmix_planner/page/new.yaml").read_text()
    day = with_guards_maintained(apply_edit(new, "span", "horizon", "day"), [new])
    [target] = problem(with_guards_maintained(apply_edit(day, "kind", "queues[0]", "deferred"), [day])).targets
    assert (target.HasField("per"), target.service_level.within.seconds) == (False, 4 * 3_600)
    limited = with_guards_maintained(apply_edit(day, "set", "queues[0].max_waiting", "5"), [day])
    assert problem(limited).targets[-1].blocked.at_most == 0.02
    assert "{at_most: 2%}}  # ASSUMPTION: a guard" in limited
    assert problem(apply_edit(limited, "set", "queues[0].max_waiting", "")) == problem(day)


def test_a_centre_that_was_not_guarded_keeps_its_targets():
    limited = apply_edit(DAY, "set", "queues[0].max_waiting", "5")
    assert with_guards_maintained(limited, [DAY]) == limited


def test_a_steady_hour_becomes_a_day_with_a_floor_and_lost_calls_are_told():
    new, remarks = (ROOT / "clients/planner/skillmix_planner/page/new.yaml").read_text(), []
    day = with_guards_maintained(apply_edit(new, "span", "horizon", "day"), [new])
    assert levels_of(day) == [(0, 0.8), (1_800, 0.5)]
    assert levels_of(apply_edit(day, "period", "horizon", "1h")) == [(0, 0.8), (3_600, 0.5)]
    assert levels_of(apply_edit(day, "span", "horizon", "steady")) == [(0, 0.8)]
    apply_edit(day, "first_time", "horizon", "9", remarks=remarks)
    assert remarks[0].startswith("100 calls")
