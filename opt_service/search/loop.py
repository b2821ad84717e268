"""The search: step on the curves, measure the step, and trust the curves as far as they were right."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from opt_service.arrays import Array
from opt_service.search.budget import SimulationBudget
from opt_service.search.margins import LIKELY, SURE, SafetyMargins, calls_worth
from opt_service.surrogate.evaluated_plan import EvaluatedPlan

ROUNDS = 24  # many small ones leave a poor valley more often than a few large ones
_GROWTH = 1.1  # of the calls from round to round: early ones need only the direction
_LEVEL_SHARE = 0.25  # of the calls of a round or a test, for measuring the plan itself
# A free step may go nearly anywhere, and a careful one changes little that it need not.
_FREE_PULL, USUAL_PULL, CAREFUL_PULL = 0.002, 0.02, 1.0
_TRIES = 5  # of anything that may come to nothing: idle rounds, bolder steps, greater caution, tests
_HOPE = 0.2  # that measuring a plan in doubt ends in a saving


class Prediction(NamedTuple):
    """What the curves say of a plan."""

    people: Array
    excess: Array
    cost: float
    size: float  # of the step to it: the money that a pull of 1 would ask


class Oracle(Protocol):
    """A centre, as the loop sees it."""

    def measure(self, people: Array, calls: float, near: EvaluatedPlan | None) -> EvaluatedPlan:
        """With what the curves carry over from a plan nearby."""

    def survey(self, level: EvaluatedPlan, calls: float) -> bool:
        """Improves the curves around a plan. False if the calls are too few for that."""

    def propose(self, level: EvaluatedPlan, ceilings: Array, pull: float) -> Prediction:
        """The cheapest plan whose rows stay under the ceilings, if each step from `level` has this price."""

    def fewer(self, level: EvaluatedPlan, group: int, needed: set[int]) -> Iterator[Prediction]:
        """The allowed plans that lack one person on up to `group` posts that are not needed, the likeliest first."""

    def between(self, low: EvaluatedPlan, high: EvaluatedPlan, rows: Array, share: float) -> Array:
        """An allowed plan with this share of the people that `high` has and `low` lacks, in these rows' hours."""

    def hold(self, level: EvaluatedPlan) -> None:
        """Takes this for the search's answer so far."""

    def test(self, level: EvaluatedPlan, calls: float) -> EvaluatedPlan | None:
        """None if no further test is needed; else what the test has shown."""


class Loop:
    """A plan holds if it is likely to pass its test."""

    def __init__(self, oracle: Oracle, room: SafetyMargins, effort: SimulationBudget) -> None:
        self._ground, self._room, self._effort = oracle, room, effort
        self._pull = USUAL_PULL
        self._known: dict[bytes, EvaluatedPlan] = {}
        self._failed: set[bytes] = set()
        self._spent_on_dares = 0.0

    def run(self, start: Array, rivals: list[EvaluatedPlan]) -> None:
        """`rivals` are plans from elsewhere, which it must beat."""
        here: EvaluatedPlan | None = self.find_valley(start)
        while here and len(self._failed) < _TRIES:
            self._known = {rival.people.tobytes(): rival for rival in rivals} | self._known
            self._ground.hold(self._meet_halfway(self._mend(here)))
            self._look_again()
            here = self._test(self._thin(self._dare(self._best_of(self._known.values()))))

    def repair_until_it_passes(self, failed: EvaluatedPlan, rivals: list[EvaluatedPlan]) -> None:
        """Changes another method's plan until it passes, and looks for no saving."""
        self._failed.add(failed.people.tobytes())
        self._ground.survey(failed, _LEVEL_SHARE * self._effort.rounds)
        self._room.plan_test(failed.rows, failed.cost, self._effort.most_for_a_test)
        here: EvaluatedPlan | None = failed
        while here and len(self._failed) <= _TRIES:
            mended = self._mend(here)
            self._known = {rival.people.tobytes(): rival for rival in rivals} | self._known
            self._ground.hold(mended := self._meet_halfway(mended))
            here = self._test(mended)

    def find_valley(self, start: Array) -> EvaluatedPlan:
        """Rounds of surveying and stepping. They end early if the plan stands still, and go on while they pay."""
        oracle, effort, room = self._ground, self._effort, self._room
        shares = _GROWTH ** np.minimum(np.arange(ROUNDS + 2 * _TRIES), ROUNDS - 1)
        shares /= shares[:ROUNDS].sum()
        path, idle = [oracle.measure(start, _LEVEL_SHARE * shares[0] * effort.rounds, None)], 0
        for number, done in enumerate(shares.cumsum()):
            here, calls = path[-1], done * effort.rounds - effort.spent
            if idle == _TRIES or (number >= ROUNDS and not self._still_pays(path, calls)):
                break
            if not oracle.survey(here, (1 - _LEVEL_SHARE) * calls):
                continue
            room.plan_test(here.rows, here.cost, effort.most_for_a_test)
            effort.revise(room.test_calls)
            # Late steps are shorter, so that what is known of one plan carries over to the next.
            self._pull = max(self._pull, _FREE_PULL * (USUAL_PULL / _FREE_PULL) ** min(done, 1))
            forecast = oracle.propose(here, room.aims(here.rows), self._pull)
            there = oracle.measure(forecast.people, _LEVEL_SHARE * calls, here)
            if self._judge(here, forecast, there):
                path.append(there)
                oracle.hold(there)
            change = abs(there.cost - self._merit(here, here)) - there.cost_error - here.cost_error
            idle = idle + 1 if calls_worth(change, here.cost) < calls else 0
        self._known |= {level.people.tobytes(): level for level in path}
        return min(reversed(path), key=lambda level: self._merit(level, path[-1], level.rows.error) + level.cost_error)

    def _still_pays(self, path: list[EvaluatedPlan], calls: float) -> bool:
        """Whether the last few steps gained more than a round of so many calls each."""
        merits = [self._merit(level, path[-1]) for level in path]
        gain = min(merits[:-_TRIES], default=0) - min(merits[-_TRIES:])
        worth = calls_worth(gain / _TRIES, path[-1].cost)
        return (
            worth > calls and self._effort.thrift == 1 and self._effort.allow(2 * calls, self._room.test_calls) > calls
        )

    def _judge(self, here: EvaluatedPlan, forecast: Prediction, there: EvaluatedPlan) -> bool:
        """Whether to go on from a step. One that did as promised doubles the next, and any other halves it."""

        def found(errors: float) -> float:
            noise = np.hypot(here.rows.error, there.rows.error)
            return self._merit(there, here, -errors * noise) - errors * (here.cost_error + there.cost_error)

        before, promised = self._merit(here, here), self._merit(forecast, here)
        gain = abs(before - promised)
        is_kept = found(SURE) <= max(before, promised) + gain / 2
        if found(SURE - 1) <= promised + gain / 2 or not forecast.size:
            self._pull /= 2
        elif is_kept:
            self._pull = min(2 * self._pull, CAREFUL_PULL)
        else:
            # A pull far below the one that halves the step would not be felt.
            self._pull = max(2 * self._pull, gain / forecast.size / 4)
        return is_kept

    def _mend(self, here: EvaluatedPlan, calls: float = np.inf) -> EvaluatedPlan:
        """Asks ever more of the rows in doubt, until a plan holds or none that is cheap enough can."""
        room, effort, until = self._room, self._effort, self._effort.spent + calls
        most = min(calls, _LEVEL_SHARE * min(room.test_calls, effort.most_for_a_test))
        seen, caution = [self._verify(here, most)], np.zeros(len(here.excess))
        for misses in range(ROUNDS):
            here = seen[-1]
            if self._holds(here) or not len(caution) or caution.max() > _TRIES or effort.spent > until:
                break
            doubts = room.doubts(here)
            ceilings = room.ceilings_to_mend(here.rows, doubts, caution)
            # The more that is known of a plan, the less it pays to change what need not change.
            forecast = self._ground.propose(here, ceilings, CAREFUL_PULL * 2**misses * here.calls / room.first_look)
            caution += doubts
            if self._value(forecast) >= self._to_beat:
                break
            if self._is_new(forecast, here):
                there = self._ground.measure(forecast.people, room.first_look, here)
                seen.append(self._verify(there, min(most / (1 + misses), until - effort.spent)))
        return self._best_of(seen)

    def _meet_halfway(self, level: EvaluatedPlan) -> EvaluatedPlan:
        """Where the curves lead to no plan that holds, this takes ever more people from one that does."""
        safe = self._best_of(self._known.values())
        for share in 0.5 ** np.arange(_TRIES)[::-1] if not self._may_hold(level) and self._may_hold(safe) else ():
            people = self._ground.between(level, safe, self._room.doubts(level), share)
            if people.sum() > level.people.sum() and people.tobytes() not in self._failed:
                there = self._ground.measure(people, self._room.first_look, None)
                if self._value(there) >= self._value(safe):
                    break
                calls = self._calls_for(safe.cost - there.cost, safe, self._effort.spent)
                if self._holds(there := self._verify(there, calls)):
                    return there
        return level

    def _look_again(self) -> None:
        """Measures the cheaper plans that were left in doubt, the most promising first, as far as they may pay."""
        began = self._effort.spent
        ceiling = min(self._to_beat, 2 * max(level.cost for level in self._known.values()))
        doubtful = [one for one in self._known.values() if self._value(one) < ceiling and self._may_hold(one)]
        for level in sorted(doubtful, key=lambda one: self._room.chance(one) * (self._value(one) - ceiling)):
            self._verify(level, self._calls_for(min(self._to_beat, ceiling) - self._value(level), level, began))

    def _dare(self, first: EvaluatedPlan) -> EvaluatedPlan:
        """Asks the curves for cheaper plans, ever more boldly, while the savings so far and the hope of more pay."""
        oracle, room = self._ground, self._room
        best, began, dare = first, self._effort.spent - self._spent_on_dares, 0
        pulls = np.geomspace(CAREFUL_PULL, USUAL_PULL, _TRIES)[1:]
        while self._holds(best) and dare < len(pulls):
            stake = first.cost - best.cost + room.person
            if self._calls_for(stake if dare else best.cost, best, began) < room.first_look:
                break
            offer = oracle.propose(best, room.aims(best.rows) + room.slack(best.rows, dare), pulls[dare])
            # Within the aims, the curves' promise is more than a hope.
            calls = self._calls_for(stake + (0 if dare else LIKELY / _HOPE * (best.cost - offer.cost)), best, began)
            dare += 1
            if calls > room.first_look and self._is_new(offer, best) and self._value(offer) < self._value(best):
                there = self._mend(oracle.measure(offer.people, room.first_look, best), calls)
                if self._is_better(there, best):
                    oracle.hold(best := there)
                    dare = 0
        self._spent_on_dares = self._effort.spent - began
        return best

    def _thin(self, best: EvaluatedPlan) -> EvaluatedPlan:
        """The curves are rough for whole people, so this measures the plan without each, while that may pay.

        Each success doubles the group that is tried next.
        """
        effort, room, needed, group = self._effort, self._room, set[int](), 1
        # Among few posts, each may have its share of a test, however little one person is worth.
        share = room.calls_to_test(best) * 2 / max(int((best.people > 0).sum()), 1)
        calls = max(min(_HOPE * calls_worth(room.person, best.cost), 2 * effort.rounds), share)
        end = effort.spent + effort.allow(effort.rounds / 2 ** (1 + len(self._failed)), room.test_calls)
        offers, until = self._ground.fewer(best, group, needed), effort.spent + _TRIES * calls
        while calls > room.least_calls and self._holds(best) and effort.spent < min(until, end):
            if not (offer := next(offers, None)):
                break
            if (key := offer.people.tobytes()) in self._failed:
                continue
            there = self._known.get(key) or self._ground.measure(offer.people, 0, best)
            # A group is a short cut, and not worth a long look.
            most = min(calls, effort.most_for_a_test) / group**2
            if self._is_better(there := self._verify(there, most), best):
                end = max(end, effort.spent + self._calls_for(best.cost - there.cost, best, effort.spent))
                self._ground.hold(best := there)
                group *= 2
                offers, until = self._ground.fewer(best, group, needed), effort.spent + _TRIES * calls
            elif group > 1:
                offers = self._ground.fewer(best, group := 1, needed)
            else:
                needed.add(int(np.argmax(best.people - offer.people)))
        return best

    def _calls_for(self, money: float, level: EvaluatedPlan, began: float) -> float:
        """That are left of what the hope of saving so much is worth."""
        worth = min(_HOPE * calls_worth(money, level.cost), self._effort.rounds)
        return self._effort.allow(worth - (self._effort.spent - began), self._room.test_calls)

    def _test(self, level: EvaluatedPlan) -> EvaluatedPlan | None:
        """What the test has shown, if that is a reason to go on."""
        shown = self._ground.test(level, self._room.calls_to_test(level))
        if shown is None or not self._may_hold(level):
            return None
        self._failed.add(level.people.tobytes())
        # What was known of the plans around it came from the same samples, which misled.
        self._known, self._room.least_calls = {}, 2 * self._room.first_look
        return shown

    def _verify(self, level: EvaluatedPlan, most: float) -> EvaluatedPlan:
        """Doubles the sample until the plan is too dear or out, or it holds and a failed test would waste less."""
        room, to_beat = self._room, self._to_beat
        while self._value(level) - SURE * level.cost_error < to_beat:
            chance = room.chance(level)
            waste = (1 - chance) * room.calls_to_test(level) if chance >= LIKELY else np.inf
            is_out = not self._may_hold(level) and chance * most < level.calls
            if is_out or 2 * level.calls >= room.first_look + min(most, waste):
                break
            level += self._ground.measure(level.people, max(level.calls, room.least_calls), None)
        self._known[level.people.tobytes()] = level
        return level

    def _holds(self, level: EvaluatedPlan, hopeful: bool = False) -> bool:
        return level.people.tobytes() not in self._failed and self._room.chance(level, hopeful) >= LIKELY

    def _may_hold(self, level: EvaluatedPlan) -> bool:
        return self._holds(level, hopeful=True)

    def _is_better(self, level: EvaluatedPlan, best: EvaluatedPlan) -> bool:
        return self._holds(level) and self._value(level) < self._value(best)

    def _is_new(self, forecast: Prediction, level: EvaluatedPlan) -> bool:
        key = forecast.people.tobytes()
        return key not in self._known and key not in self._failed and (forecast.size > 0 or forecast.cost < level.cost)

    @property
    def _to_beat(self) -> float:
        cheapest_first = sorted(self._known.values(), key=self._value)
        return next(map(self._value, filter(self._holds, cheapest_first)), np.inf)

    def _value(self, plan: EvaluatedPlan | Prediction) -> float:
        """Its cost and that of its test, if known, with ties broken by service."""
        testing = self._room.price_of_test(plan) if isinstance(plan, EvaluatedPlan) else 0
        return plan.cost + testing + float(self._room.reward @ plan.excess)

    def _merit(self, plan: EvaluatedPlan | Prediction, near: EvaluatedPlan, shift: Array | float = 0) -> float:
        """Its cost, and that of mending its misses."""
        return plan.cost + self._room.price_of_misses(plan.excess + shift, near.rows)

    def _best_of(self, levels: Iterable[EvaluatedPlan]) -> EvaluatedPlan:
        def rank(level: EvaluatedPlan) -> tuple[float, ...]:
            if self._holds(level):
                return 0, self._value(level)
            if self._may_hold(level):
                return 1, -self._room.chance(level)
            return 2, level.people.tobytes() in self._failed, self._merit(level, level)

        return min(levels, key=rank)
