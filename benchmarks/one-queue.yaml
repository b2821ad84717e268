# The model that benchmarks/simulator.py gives to every simulator: a load of 100, for 105 agents
horizon: {period: 15h, periods: 1}
queues:
  - name: calls
    calls: [30000]
    handle_time: {exponential: {mean: 180s}}
    patience: {exponential: {mean: 180s}}
pools:
  - {name: agents, cost_per_hour: 1, skills: [calls]}
targets:
  - abandoned: {at_most: 5%}
