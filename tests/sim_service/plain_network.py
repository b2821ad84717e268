"""A slow simulator of docs/networks.md, which looks through everything at each step. Times are ticks."""

import math
from collections import Counter
from dataclasses import dataclass

from skillmix.units import seconds


@dataclass(eq=False)
class Contact:
    queue: int
    stream: int
    work: int  # random bits
    stage: int = 0
    tries: int = 0
    visits: int = 0
    size: float = 0
    arrival: int = 0
    period: int = 0
    deadline: float = math.inf
    since: int = 0
    waited: int = 0
    left: float = 1
    length: float = 0
    due: float = math.inf


@dataclass(eq=False)
class Agent:
    pool: int
    holds: list
    changed: int  # when its number of contacts last changed, counted in changes


def after(now, length):
    return now + int(length + 0.5)


class PlainNetwork:
    """`chance` gives the random numbers: bits(stream, purpose, stage, tries), and time(distribution, bits)."""

    def __init__(self, centre, chance, staffing, is_open):
        self.queues, self.chance, self.staffing, self.is_open = list(centre.queues), chance, staffing, [*is_open, False]
        self.numbers = {queue.name: number for number, queue in enumerate(self.queues)}
        self.skills = [
            {self.numbers[skill.queue]: round(1e6 * seconds(skill.delay)) for skill in pool.skills}
            for pool in centre.pools
        ]
        self.thresholds = [centre.routing.threshold_priority.thresholds.get(queue.name, 0) for queue in self.queues]
        self.by_ratio, self.length = centre.routing.HasField("queue_ratio"), round(1e6 * seconds(centre.horizon.period))
        self.lines, self.busy, self.away = [[] for _ in self.queues], [], []
        self.staff, self.now, self.period, self.changes, self.dropped = [0] * len(self.skills), 0, 0, 0, False
        self.counts, self.worked, self.brought = Counter(), Counter(), Counter()

    def count(self, what, contact, amount=1):
        self.counts[what, contact.queue, contact.period] += amount

    def end_wait(self, what, contact, wait):
        self.count(what, contact)
        self.count(f"{what}_wait_ms", contact, (wait + 500) // 1_000)

    def limit(self, queue):
        return max(self.queues[queue].concurrency, 1)

    def slowdown(self, contact, count):
        return (self.queues[contact.queue].slowdown or [1] * 10)[count - 1]

    def idle(self, pool):
        return self.staff[pool] - sum(agent.pool == pool for agent in self.busy)

    def droppable(self, pool, queue):
        on_work = [agent for agent in self.busy if agent.pool == pool and self.queues[agent.holds[0].queue].deferred]
        return [] if self.queues[queue].deferred else on_work

    def chatting(self, pool, queue):
        own = [agent for agent in self.busy if agent.pool == pool]
        roomy = [
            agent
            for agent in own
            if len(agent.holds) < min(self.limit(one) for one in [queue, *(held.queue for held in agent.holds)])
        ]
        return sorted(roomy, key=lambda agent: (len(agent.holds), agent.changed))

    def has_room(self, pool, queue):
        if self.idle(pool) > 0:
            return self.is_open[self.period] or not self.queues[queue].deferred
        return self.idle(pool) == 0 and bool(self.chatting(pool, queue))

    def pools(self, queue):
        return sorted(
            (pool for pool, own in enumerate(self.skills) if queue in own), key=lambda pool: len(self.skills[pool])
        )

    def held_back(self, queue):
        free = sum(max(self.idle(pool), 0) + len(self.droppable(pool, queue)) for pool in self.pools(queue))
        return 0 < self.thresholds[queue] >= free

    def pool_for(self, contact):
        queue = contact.queue
        seen = [pool for pool in self.pools(queue) if self.skills[pool][queue] <= self.now - contact.arrival]
        roomy = [pool for pool in seen if self.has_room(pool, queue)]
        roomy = sorted(roomy, key=lambda pool: -self.idle(pool)) if self.by_ratio else roomy
        found = roomy or [pool for pool in seen if self.droppable(pool, queue)]
        return found[0] if found and not self.held_back(queue) else None

    def hold(self, agent, holds):
        for contact in set(agent.holds) & set(holds):
            before, later = self.slowdown(contact, len(agent.holds)), self.slowdown(contact, len(holds))
            contact.due = after(self.now, (contact.due - self.now) * later / before)
        self.changes += 1
        agent.holds, agent.changed = holds, self.changes
        if not holds:
            self.busy.remove(agent)

    def drop(self, agent):
        [contact] = agent.holds
        contact.left, contact.since = (contact.due - self.now) / max(contact.length, 1), self.now
        self.lines[contact.queue].insert(0, contact)
        self.hold(agent, [])
        self.dropped = True

    def serve(self, contact, pool):
        if not self.has_room(pool, contact.queue):
            self.drop(self.droppable(pool, contact.queue)[-1])
        if self.idle(pool) > 0:
            self.busy.append(agent := Agent(pool, [], 0))
        else:
            agent = self.chatting(pool, contact.queue)[0]
        self.hold(agent, [*agent.holds, contact])
        contact.waited += self.now - contact.since
        contact.due = after(self.now, contact.left * contact.length * self.slowdown(contact, len(agent.holds)))
        if not self.queues[contact.queue].deferred:
            self.end_wait("answered", contact, contact.waited)

    def fill(self, pool, newly_idle):
        while newly_idle > 0 or self.idle(pool) == 0:
            ready = [
                queue
                for queue, delay in self.skills[pool].items()
                if self.lines[queue] and self.lines[queue][0].arrival + delay <= self.now
                if self.has_room(pool, queue) and not self.held_back(queue)
            ]
            if not ready:
                return
            queue = min(ready, key=lambda one: (self.queues[one].deferred, -len(self.lines[one]) * self.by_ratio))
            self.serve(self.lines[queue].pop(0), pool)
            newly_idle -= 1

    def offer_lines(self):
        self.dropped = False
        for line in self.lines:
            while line and (pool := self.pool_for(line[0])) is not None:
                self.serve(line.pop(0), pool)

    def arrive(self, contact, is_first):
        queue = self.queues[contact.queue]
        if not is_first:
            contact.length = self.chance.handle_time(queue.handle_time, contact.work)
            bits = self.chance.bits(contact.stream, "visit", contact.stage, contact.tries)[1]
            patience = self.chance.time(queue.patience, bits) if queue.HasField("patience") else None
            contact.deadline = math.inf if patience is None else max(after(self.now, patience), self.now + 1)
        contact.arrival = contact.since = self.now
        contact.period, contact.waited, contact.left, contact.visits = self.period, 0, 1, contact.visits + 1
        self.count("attempts", contact)
        self.brought[contact.queue] += contact.length * queue.deferred
        if (pool := self.pool_for(contact)) is not None:
            self.serve(contact, pool)
        elif queue.HasField("max_waiting") and len(self.lines[contact.queue]) >= queue.max_waiting:
            self.count("blocked", contact)
            self.redial(contact)
        else:
            self.lines[contact.queue].append(contact)

    def send(self, contact, queue, pause, bits):
        if contact.visits < 200:
            contact.queue = queue
            contact.due = after(self.now, self.chance.time(pause.after, bits) if pause.HasField("after") else 0)
            self.away.append(contact)

    def redial(self, contact):
        choice, pause = self.chance.bits(contact.stream, "redial", contact.stage, contact.tries)
        if choice < self.queues[contact.queue].redial.share * 2**32:
            contact.tries += 1
            self.send(contact, contact.queue, self.queues[contact.queue].redial, pause)

    def finish(self, agent, contact):
        if self.queues[contact.queue].deferred:
            self.end_wait("answered", contact, contact.waited)
        self.hold(agent, [held for held in agent.holds if held is not contact])
        choice, pause = self.chance.bits(contact.stream, "transfer", contact.stage, 0)
        for transfer in self.queues[contact.queue].transfers:
            if (choice := choice - transfer.share * 2**32) < 0:
                contact.stage, contact.tries = contact.stage + 1, 0
                contact.work = self.chance.bits(contact.stream, "visit", contact.stage, 0)[0]
                self.send(contact, self.numbers[transfer.to], transfer, pause)
                break
        self.fill(agent.pool, int(not agent.holds and self.idle(agent.pool) > 0))

    def begin_period(self):
        reopens = self.is_open[self.period] and not self.is_open[self.period - 1]
        before = self.staff
        if self.is_open[self.period]:
            self.staff = [row[self.period] for row in self.staffing]
        for pool in range(len(self.staff)):
            on_work = [
                agent for agent in self.busy if agent.pool == pool and self.queues[agent.holds[0].queue].deferred
            ]
            while on_work and (self.idle(pool) < 0 or not self.is_open[self.period]):
                self.drop(on_work.pop())
        for pool in sorted(range(len(self.staff)), key=lambda pool: len(self.skills[pool])):
            self.fill(pool, min(self.idle(pool), math.inf if reopens else self.staff[pool] - before[pool]))

    def hang_up(self, contact):
        self.lines[contact.queue].remove(contact)
        self.end_wait("abandoned", contact, self.now - contact.arrival)
        self.redial(contact)

    def come_back(self, contact):
        self.away.remove(contact)
        if self.period < len(self.is_open) - 1 and (self.is_open[self.period] or self.queues[contact.queue].deferred):
            self.arrive(contact, False)

    def events(self, calls):
        yield from ((held.due, self.finish, agent, held) for agent in self.busy for held in agent.holds)
        yield from ((contact.deadline, self.hang_up, contact) for line in self.lines for contact in line)
        yield from ((contact.due, self.come_back, contact) for contact in self.away)
        for queue, line in enumerate(self.lines):
            delays = [own[queue] for own in self.skills if queue in own and line]
            yield from (
                (line[0].arrival + delay, self.offer_lines) for delay in delays if line[0].arrival + delay > self.now
            )
        if calls:
            yield calls[0].arrival, lambda: self.arrive(calls.pop(0), True)

    def pass_time(self, until):
        for pool, staff in enumerate(self.staff):
            busy, on_duty = staff - self.idle(pool), staff * self.is_open[self.period]
            period = min(self.period, len(self.is_open) - 2)
            self.counts["busy_ms", pool, period] += min(busy, on_duty) * (until - self.now) / 1_000
            self.counts["overtime_ms", pool, period] += max(busy - on_duty, 0) * (until - self.now) / 1_000
        for agent in self.busy:
            self.worked[agent.holds[0].queue] += until - self.now
        self.now = until

    def play(self, backlog, calls):
        has_delays, periods = any(any(own.values()) for own in self.skills), len(self.is_open) - 1
        for contact in backlog:
            self.arrive(contact, False)
        for self.period in range(periods + 1):
            end = (self.period + 1) * self.length if self.period < periods else math.inf
            self.begin_period()
            while True:
                self.dropped |= has_delays
                while self.dropped:
                    self.offer_lines()
                time, *event = min(self.events(calls), key=lambda event: event[0], default=[math.inf])
                if time >= end:
                    break
                self.pass_time(time)
                event[0](*event[1:])
            if self.period < periods:
                self.pass_time(end)
                for contact in [*(one for line in self.lines for one in line), *(one.holds[0] for one in self.busy)]:
                    self.counts["unfinished", contact.queue, self.period] += self.queues[contact.queue].deferred
        for contact in (one for line in self.lines for one in line):
            if self.queues[contact.queue].deferred:
                self.end_wait("answered", contact, contact.waited + periods * self.length - contact.since)
                self.counts["overtime_ms", self.pools(contact.queue)[0], periods - 1] += (
                    contact.left * contact.length / 1e3
                )
                self.worked[contact.queue] += contact.left * contact.length
            else:
                self.count("stranded", contact)
