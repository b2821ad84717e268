# What the values in a table may mean. Each is a regular expression, compared without case, spaces and punctuation.
answered: answered, answer, handled, completed?, connected, served, accepted, success(ful)?, transferr?(ed)?, agent,
  new, open, active, pending, in progress, solved, resolved, closed, done
abandoned: abandon\w*, aban, abn, hung up, hang up, hang, caller hung up, lost, missed, unanswered, no(t)? answer(ed)?
never_queued: abandoned in (ivr|voicemail|menu), voice mail, ivr, self service, phantom, test, busy, failed, blocked
yes: y, yes, true, t, 1, ja, oui, s[ií]
no: n, no, false, f, 0, nein, non
inbound: inbound\w*, incoming, in
outbound: outbound\w*, outgoing, out, internal, manual, preview, dial(l)?er, external outbound
total: (grand|sub)? totals?, total calls, sum, all, all queues, week(ly)? total, daily total
# In a header, these suggest a measure of something rather than a queue: anywhere in it, or as a whole word.
measure: service level, abandon, handled, answered, occupancy, shrinkage, variance, required, needed, headcount, percent,
  average, actual, last (week|year), previous, weather, temperature, precipitation, humidity, holiday, (in|per|of) (week|month|year),
  (week|month|year|day)(ly)? total, daily total
measure_word: staff(ed|ing)?, agents, sla?, gos, asa, ftes?, hc, occ, hours, time, target, goal, costs?, capacity, workload,
  avg, max, min, var, diff, req, ans, aban, wait, rate, ratio, ly, plan(ned)?, budget,
  share, weight, index, factor, temp, rain(fall)?, snow, wind, flag, dummy, lag\d*, rolling
# Spans that are too long to be days.
longer: (week|wk|w|cw|kw) \d+, (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)? \d*
weekdays:
  mon(day)?|mo|montag|lundi|lunes|maandag|lunedì,
  tue(s|sday)?|tu|dienstag|mardi|martes|dinsdag|martedì,
  wed(s|nesday)?|we|mittwoch|mercredi|mi[eé]rcoles|woensdag|mercoledì,
  thu(r|rs|rsday)?|th|donnerstag|jeudi|jueves|donderdag|giovedì,
  fri(day)?|fr|freitag|vendredi|viernes|vrijdag|venerdì,
  sat(urday)?|sa|samstag|samedi|s[aá]bado|zaterdag|sabato,
  sun(day)?|su|sonntag|dimanche|domingo|zondag|domenica
# A queue or an agent by one of these names is no work for the agents.
machine: (main)? (ivr|vru|voice menu|auto attendant|digital receptionist) (menu|main)? \d*, (main)? menu \d*, (voice mail|v mail|vm) (box)? \d*,
  outbound (calls?)?, outgoing (calls?)?
nobody: no (server|agent), none, null, n a, nan, 0, unknown, unassigned, system
# The parts of a date that has a column for each, and the share of an interval's calls that hung up.
year_header: year, yr, jahr, jaar, année, año
week_start_header: week (commencing|starting|start|beginning|of) (date)?, wc
week_end_header: week (ending|end|ended) (date)?
month_header: month (number|num|no), month, month name, monat, maand, mois, mes
day_header: day of month, day (number|num|no)?, tag, dag, jour, d[ií]a
hang_up_share_header: (pct|percent(age)?)? (calls?)? (abandon(ed|ment)?|aban|abn) (calls?)? (rate|pct|percent(age)?|ratio)?
# The headers that only a call log has, the best first.
agent_header: (answering|handling)? (agent|operator|advisor|rep|employee) (id|number|no|login|user name|name|email|extension)?,
  (answered|handled) by, server (id)?, assignee (id|name)?, assigned to, user (id|name)?
call_header: linked id, (call|contact|conversation|interaction|session|ticket|case|issue|incident|unique) (id|key|number|no|ref|uuid),
  id, number, ticket
transfer_header: transferr?(ed)? (at|time|timestamp|date time)?
end_header: (hang up|hung up|disconnect(ed)?|released?) (at|time|timestamp|date time)?
# Channels.
chat: (web|live)? chats?, messag(e|es|ing), sms, whatsapp
deferred: e mails?, mails?, tickets?, tasks?, cases?, back office
# The headers of a roster, and a day on which someone takes no calls.
team_header: (team|pool|(skill)? group|department) (name)?
person_header: (agent|employee|person|advisor|operator|staff|rep|full)? name, (agent|employee|person|advisor|operator|rep) (id|no|number)?, who
people_header: people, agents, staff, headcount, heads, count, (number|no) (of)? (people|agents|staff)?
begins_header: (shift)? (start|begin)s? (time|at)?, from, (time|clock)? in
ends_header: (shift)? (ends?|finish(es)?|stop) (time|at)?, to, until, (time|clock)? out
hours_header: shift (time|times|hours)?, (working)? hours, times?, schedule
roster_day_header: (shift)? date, (week)? day
day_off: (day)? off, rest (day)?, rdo, rd, free, frei, x, 0, (annual|sick|parental)? leave, al, holiday, vacation, pto, sick, absent, training, closed
