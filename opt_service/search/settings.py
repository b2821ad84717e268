"""This module holds the tuned numbers of the default search.

Work is counted in simulated calls and not in seconds, so that the same seed gives the same plan on any machine.
"""

from dataclasses import dataclass

SURE = 3  # standard errors beyond which a difference is no noise; this is about the half-width that a test uses


@dataclass(frozen=True)
class SearchSettings:
    """These are the settings of one search. The defaults were tuned on the problems of docs/benchmarks.md."""

    # What simulation is worth

    calls_per_percent: float = 200_000_000
    """So many calls are worth simulating to save 1% of the cost. This one price decides how long each phase goes on."""

    chance_of_saving: float = 0.2
    """This is the assumed chance that looking into a cheaper plan ends in a saving."""

    slope_handle_times: float = 32_000
    """Over all rounds, each period of each designed staffing lasts so many handle times, so noise is slight."""

    calls_per_cell: float = 8_500_000
    """The descent simulates at most so many calls for each pool, if there is one period."""

    least_descent_calls: float = 8_500_000
    """It simulates at least so many, however small the centre."""

    periods_power: float = 0.3
    """The ceiling for each pool grows with the periods to this power, since neighbouring periods share slopes."""

    restart_share: float = 0.4
    """A search that starts from an earlier plan gets this share of the usual descent."""

    # The trust-region descent

    rounds: int = 24
    """The descent plans for so many rounds. Many small ones escape a poor local optimum more often than a few large."""

    extra_rounds: int = 10
    """It takes up to so many more for as long as they pay."""

    idle_rounds: int = 5
    """It ends early after so many rounds in a row that changed the cost by less than they were worth."""

    progress_steps: int = 5
    """Whether a further round pays is judged by the gain of so many steps."""

    sample_growth: float = 1.1
    """Each round simulates so many times the calls of the last, since early rounds need only the direction."""

    evaluation_share: float = 0.25
    """This share of a round's calls evaluates the new plan, and the rest goes to the slopes."""

    least_weight: float = 0.002
    """With this proximal weight, a step may go nearly anywhere."""

    usual_weight: float = 0.02
    """The descent begins with this proximal weight, and its last rounds have no less."""

    careful_weight: float = 1.0
    """With this proximal weight, a step changes little that it need not."""

    # Repair, relaxation and pruning

    repair_steps: int = 24
    """One repair takes at most so many steps."""

    most_tightenings: int = 5
    """A repair gives up once it has asked more of one constraint more often than this."""

    blend_shares: tuple[float, ...] = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
    """If repair fails, these shares of the people that a passing plan has in addition are tried in turn."""

    relaxation_steps: int = 4
    """Relaxation ends after so many steps in a row without a saving, each bolder than the last."""

    pruning_patience: int = 5
    """Pruning ends when it has spent what so many candidates may take, without a saving."""

    neighbours_at_once: int = 7
    """Pruning compares so many plans with the best in one simulation, and the eight of them fill a vector."""

    # Testing

    likely_chance: float = 0.75
    """A plan is worth a test if it has this chance of passing."""

    most_failed_tests: int = 5
    """The search gives up once so many of its plans have failed."""

    test_overrun: float = 2
    """A test may take so many times its planned calls, since that is cheaper than another test."""

    margin_errors: float = 2
    """A plan aims so many of the test's standard errors inside a bound, for its noise and that of the search."""

    widest_margin: float = 0.8
    """No safety margin takes more than this share of a bound."""

    binding_share: float = 0.5
    """Of the constraints near their bounds, this share is taken to cost money when its margin widens."""

    first_sample_share: float = 0.025
    """A candidate's first sample is this share of the test's calls. Most are clearly in or out by then."""

    miss_price_factor: float = 2
    """When plans that miss are compared, a miss costs so many times its rough price, so that it never pays."""

    tie_price_share: float = 0.01
    """Better service earns this share of its rough price. That pays for nobody, and breaks ties between equal costs."""

    def calls_worth(self, saving: float, cost: float) -> float:
        """Return how many calls it is worth simulating to save so much of a plan's cost."""
        return self.calls_per_percent * 100 * saving / max(cost, 1e-9)


DEFAULT_SETTINGS = SearchSettings()
