# Every kind of contact at once, on shared agents
queues:
  - name: calls
    calls_per_hour: 1200
    handle_time: {lognormal: {mean: 3m, sd: 2m}}
    patience: {exponential: {mean: 3m}}
    max_waiting: 10
    redial: {share: 50%, after: {exponential: {mean: 10m}}}
    transfers: [{to: calls, share: 10%}, {to: email, share: 10%, after: {deterministic: {mean: 1h}}}]
  - name: chat
    calls_per_hour: 500
    handle_time: {gamma: {mean: 6m, sd: 4m}}
    patience: {exponential: {mean: 2m}}
    concurrency: 3
    slowdown: [1, 1.17, 1.33]
  - {name: email, calls_per_hour: 100, handle_time: {exponential: {mean: 5m}}, deferred: true}
pools:
  - {name: voice, cost_per_hour: 1, skills: [calls, email]}
  - {name: text, cost_per_hour: 1, skills: [chat, email]}
targets: [{abandoned: {at_most: 5%}}]
