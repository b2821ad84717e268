"""The gaps that targets leave, worked out by hand."""

import pytest

from skillmix.guards import floor_for, gaps
from skillmix_client import load_problem
from tests.support.centres import one_queue, problem
from tests.support.processes import ROOT, skillmix

LEVEL = "service_level: {at_least: 80%, within: 20s}"


def gaps_of(centre):
    return [(gap.guard.WhichOneof("measure"), gap.periods) for gap in gaps(centre)]


@pytest.mark.parametrize(
    ("targets", "periods"),
    [
        # The day may miss 20% of 800 calls, which is over half of any hour.
        (f"[{{{LEVEL}}}]", [0, 1, 2, 3]),
        # Two hours may miss 20% of 400 calls. That is 80% of the 100, and only 27% of the 300.
        (f"[{{per: 2h, {LEVEL}}}]", [0]),
        (f"[{{per: 1h, {LEVEL}}}]", None),
        (f"[{{per: 1h, except_starts: ['10:00'], {LEVEL}}}]", [2]),
        (f"[{{{LEVEL}}}, {{per: 1h, service_level: {{at_least: 30%, within: 20s}}}}]", None),
        (f"[{{{LEVEL}}}, {{per: 1h, service_level: {{at_least: 5%, within: 20s}}}}]", [0, 1, 2, 3]),
        ("[{per: 1h, mean_wait: {at_most: 1m}}]", None),
        ("[{per: 1h, occupancy: {at_most: 90%}}]", [0, 1, 2, 3]),
    ],
)
def test_a_period_is_protected_by_its_own_target_or_one_with_few_misses_to_spare(targets, periods):
    centre = one_queue([100, 300, 200, 200], "3m", rest=f"targets: {targets}")
    assert gaps_of(centre) == ([("service_level", periods)] if periods else [])


@pytest.mark.parametrize(
    ("target", "lacks_a_cap"),
    [
        (LEVEL, True),
        ("service_level: {at_least: 90%, within: 20s}", False),
        ("service_level: {at_least: 95%, within: 20s, ignore_abandoned: true}", True),
        ("abandoned: {at_most: 30%}", False),
        ("speed_of_answer: {at_most: 20s}", True),
    ],
)
def test_hang_ups_need_a_cap_unless_a_target_bounds_them(target, lacks_a_cap):
    centre = one_queue(100, "3m", "2m", rest=f"targets: [{{{target}}}]")
    assert gaps_of(centre) == ([("abandoned", [0])] if lacks_a_cap else [])


def test_a_pooled_target_can_starve_the_smaller_queue():
    """All may miss 20% of 1,000 calls: every one of the 100, and under half of the 900."""
    centre = problem(f"""
queues:
  - {{name: large, calls_per_hour: 900, handle_time: &time {{exponential: {{mean: 3m}}}}}}
  - {{name: small, calls_per_hour: 100, handle_time: *time}}
pools: [{{name: all, cost_per_hour: 1, skills: [large, small]}}]
targets: [{{{LEVEL}}}]
""")
    assert [list(gap.guard.queues) for gap in gaps(centre)] == [["small"]]


@pytest.mark.parametrize(
    ("target", "floor"),
    [
        ("service_level: {at_least: 95%, within: 15s}", (0.5, 15)),
        ("service_level: {at_least: 56%, within: 20s}", (0.35, 20)),
        ("delayed: {at_most: 30%, longer_than: 1m}", (0.4, 60)),
        ("mean_wait: {at_most: 25s}", (0.5, 60)),
        ("abandoned: {at_most: 5%}", (0.5, 300)),
    ],
)
def test_a_floor_follows_the_queues_own_target(target, floor):
    centre = one_queue(100, "3m", rest=f"targets: [{{{target}}}]")
    found = floor_for(centre, centre.queues[0])
    assert (found.at_least, found.within.seconds) == floor


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_the_examples_leave_no_gap(path):
    assert gaps(load_problem(path)) == []


def test_check_names_each_gap_with_the_line_that_closes_it(tmp_path):
    text = (ROOT / "tests/opt_service/cases/turn-callers-away.yaml").read_text()
    (file := tmp_path / "centre.yaml").write_text(text)
    result = skillmix("check", file)
    assert (result.returncode, "may turn many of its callers away" in result.stderr) == (0, True)
    file.write_text(text + "".join(line[2:] for line in result.stderr.splitlines(True) if line.startswith("  - ")))
    assert skillmix("check", file).stderr == ""


@pytest.mark.parametrize(
    ("bound", "has_gap"),
    [
        ("delayed: {at_most: 10%, longer_than: 5m}", True),
        ("mean_wait: {at_most: 2m}", True),
        ("delayed: {at_most: 10%}", False),
    ],
)
def test_a_bound_that_early_hang_ups_would_meet_is_no_floor(bound, has_gap):
    """With nobody on the phones these callers are gone after a minute, so few wait five and the mean is one."""
    centre = one_queue([100, 100], "3m", "1m", f"targets: [{{per: 1h, {bound}}}]")
    assert any(gap.guard.HasField("service_level") for gap in gaps(centre)) == has_gap
