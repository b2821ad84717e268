# A made-up day of calls, chat and e-mail on shared agents
name: channels
horizon: {start: "08:00", period: 1h, periods: 12}
queues:
  - name: calls
    calls: [70, 130, 190, 200, 160, 140, 160, 170, 150, 110, 80, 50]
    handle_time: {lognormal: {mean: 4m, sd: 3m}}
    patience: {exponential: {mean: 4m}}
  - name: chat
    calls: [25, 45, 60, 70, 80, 80, 65, 60, 60, 65, 70, 50]
    handle_time: {gamma: {mean: 8m, sd: 5m}}
    patience: {exponential: {mean: 3m}}
    concurrency: 3
    slowdown: [1, 1.17, 1.33]
  - name: email
    calls: [45, 55, 55, 50, 45, 40, 40, 40, 35, 25, 15, 5]
    handle_time: {gamma: {mean: 6m, sd: 4m}}
    deferred: true
    backlog: 120
pools:  # each channel's own team, and agents who do e-mail between their live contacts
  - {name: callers, cost_per_hour: 20, skills: [calls]}
  - {name: chatters, cost_per_hour: 20, skills: [chat]}
  - {name: writers, cost_per_hour: 20, skills: [email]}
  - {name: calls_and_email, cost_per_hour: 21, skills: [calls, email]}
  - {name: chat_and_email, cost_per_hour: 21, skills: [chat, email]}
targets:
  - {queues: [calls], per: 2h, service_level: {at_least: 80%, within: 20s}}
  - {queues: [chat], per: 2h, service_level: {at_least: 80%, within: 30s}}
  - {queues: [email], service_level: {at_least: 90%, within: 4h}}
  - {queues: [calls], per: 1h, service_level: {at_least: 50%, within: 20s}}  # a guard
  - {queues: [calls], abandoned: {at_most: 10%}}  # a guard
  - {queues: [chat], per: 1h, service_level: {at_least: 50%, within: 30s}}  # a guard
  - {queues: [chat], abandoned: {at_most: 10%}}  # a guard
