# What the values in a table may mean. Each is a regular expression, compared without case, spaces and punctuation.
answered: answered, answer, handled, completed?, connected, served, accepted, success(ful)?, transferr?(ed)?
abandoned: abandon\w*, aban, abn, hung up, hang up, caller hung up, lost, missed, unanswered, no(t)? answer(ed)?
never_queued: abandoned in (ivr|voicemail|menu), voicemail, phantom, test, busy, failed, blocked
yes: y, yes, true, t, 1, ja, oui, s[ií]
no: n, no, false, f, 0, nein, non
inbound: inbound\w*, incoming, in
outbound: outbound\w*, outgoing, out, internal, manual, preview, dial(l)?er, external outbound
total: (grand|sub)? totals?, total calls, sum, all, all queues, week(ly)? total, daily total
# In a header, these suggest a measure of something rather than a queue: anywhere in it, or as a whole word.
measure: service level, abandon, handled, answered, occupancy, shrinkage, variance, required, needed, headcount, percent,
  average, actual, last (week|year), previous
measure_word: staff(ed|ing)?, agents, sla?, gos, asa, ftes?, hc, occ, hours, time, target, goal, costs?, capacity, workload,
  avg, max, min, var, diff, req, ans, aban, wait, rate, ratio, ly, plan(ned)?, budget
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
# Channels.
chat: (web|live)? chats?, messag(e|es|ing), sms, whatsapp
deferred: e mails?, mails?, tickets?, tasks?, cases?, back office
