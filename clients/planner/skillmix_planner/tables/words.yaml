# What the values in a table may mean. Each is a regular expression, compared without case, accents, spaces and punctuation.
answered: answered, answer, handled, completed?, connected, served, accepted, success(ful)?, transferr?(ed)?, agent,
  new, open, active, pending, in progress, solved, resolved, closed, done,
  atendid[ao], contestad[ao], repondu, traite, decroche, angenommen, beantwortet, rispost[ao], gestit[ao], beantwoord
abandoned: (call)? (abandon\w*|lost|missed|unanswered) (call)?, aban, abn, hung up, hang up, hang, caller hung up, no(t)? answer(ed)?,
  perdid[ao], n(o|ao) (atendida|contestada), perdu, manque, aufgelegt, abgebrochen, verpasst, abbandonat[ao], pers[ao], gemist, opgehangen
never_queued: abandoned in (ivr|voicemail|menu), voice mail, ivr, self service, phantom, test, busy, failed, blocked
yes: y, yes, true, t, 1, ja, oui, si, sim
no: n, no, false, f, 0, nein, non, nao, nee
inbound: inbound\w*, incoming, in, entrante?, eingehend, in entrata, inkomend
outbound: outbound\w*, outgoing, out, internal, manual, preview, dial(l)?er, external outbound,
  saliente, sainte, sortant, ausgehend, uscente, in uscita, uitgaand
total: (grand|sub)? totals?, total calls, sum, all, all queues, week(ly)? total, daily total, totale, totaal, gesamt, summe, suma, somme
# In a header, these suggest a measure of something rather than a queue: anywhere in it, or as a whole word.
measure: service level, abandon, handled, answered, occupancy, shrinkage, variance, required, needed, headcount, percent,
  average, actual, last (week|year), previous, weather, temperature, precipitation, humidity, holiday, (in|per|of) (week|month|year),
  (week|month|year|day)(ly)? total, daily total
measure_word: staff(ed|ing)?, agents, sla?, gos, asa, ftes?, hc, occ, hours, time, target, goal, costs?, capacity, workload,
  avg, max, min, var, diff, req, ans, aban, wait, rate, ratio, ly, plan(ned)?, budget,
  share, weight, index, factor, temp, rain(fall)?, snow, wind, flag, dummy, lag\d*, rolling
# Spans that are too long to be days.
longer: (week|wk|w|cw|kw) \d+, (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)? \d*
# A queue or an agent by one of these names is no work for the agents.
machine: (main)? (ivr|vru|voice menu|auto attendant|digital receptionist) (menu|main)? \d*, (main)? menu \d*, (voice mail|v mail|vm) (box)? \d*,
  outbound (calls?)?, outgoing (calls?)?
nobody: no (server|agent), none, null, n a, nan, 0, unknown, unassigned, system
# The parts of a date that has a column for each, and the share of an interval's calls that hung up.
year_header: year, yr, jahr, jaar, annee, an+o
week_start_header: week (commencing|starting|start|beginning|of) (date)?, wc
week_end_header: week (ending|end|ended) (date)?
month_header: month (number|num|no), month, month name, monat, maand, mois, mes, mese
day_header: day of month, day (number|num|no)?, tag, dag, jour, dia, giorno
hang_up_share_header: (pct|percent(age)?)? (calls?)? (abandon(ed|ment)?|aban|abn) (calls?)? (rate|pct|percent(age)?|ratio)?
# The headers that only a call log has, the best first.
agent_header: (answering|handling)? (agent|operator|advisor|rep|employee) (id|number|no|login|user name|name|email|extension)?,
  (answered|handled) by, server (id)?, assignee (id|name)?, assigned to, user (id|name)?, agente, operador, operatore, conseiller, mitarbeiter, medewerker
call_header: linked id, (call|contact|conversation|interaction|session|ticket|case|issue|incident|unique) (id|key|number|no|ref|uuid),
  id, number, ticket
transfer_header: transferr?(ed)? (at|time|timestamp|date time)?
end_header: (hang up|hung up|disconnect(ed)?|released?) (at|time|timestamp|date time)?
# Channels.
chat: (web|live)? chats?, messag(e|es|ing), sms, whatsapp
deferred: e mails?, mails?, tickets?, tasks?, cases?, back office
# The headers of a roster, by role.
roster_team: (team|pool|(skill)? group|department) (name)?, equipo, equipe, gruppe, abteilung, squadra, gruppo, grupo, afdeling
roster_person: (agent|employee|person|advisor|operator|staff|rep|full|first|last|given|family|sur|fore)? name,
  (agent|employee|person|advisor|operator|rep) (id|no|number)?, staff (id|no|number), who,
  nombre, apellidos?, empleado, agente, (sobre|cog)? nome, (pre)? nom, (vor|nach) name, mitarbeiter, (voor|achter)? naam, medewerker
roster_people: people, agents, staff, headcount, heads, count, (number|no) (of)? (people|agents|staff)?,
  personas, pessoas, personnes, effectif, anzahl, personen, persone, aantal
roster_start: (shift)? (start|begin)s? (time|at)? \d?, from, (time|clock)? in,
  (hora)? (de)? (inicio|entrada), desde, (heure)? (de)? debut, beginn, von, (ora)? inizio, dalle, (begin|start) tijd, van
roster_end: (shift)? (ends?|finish(es)?|stop) (time|at)? \d?, to, until, (time|clock)? out,
  (hora)? (de)? (fi[nm]|salida|saida), hasta, (heure)? (de)? fin, ende, bis, (ora)? fine, alle, eind (e|tijd)?, tot
roster_hours: shift (time|times|hours|code|name|type)?, (working)? hours, times?, schedule,
  turno, horario, horaires?, schicht, dienst, arbeitszeit, orario
roster_days: (shift)? date, (week|work|working)? days?, fecha, dias?, data, jours?, datum, (wochen)? tage?, giorn[oi], dag(en)?
roster_break: (lunch|break|meal|dinner|tea) (break|time|length|duration|minutes|mins)? \d? (starts?|from)?,
  almuerzo, comida, descanso, almoco, pausa, (mittags)? pause, dejeuner, (pausa)? pranzo, pauze
roster_break_end: (lunch|break|meal|dinner|tea) (break)? \d? (ends?|finish|to|until)
roster_status: status, activity (type|name|code)?, absence, estado, actividad, statut, activite, aktivitat, stato, attivita, activiteit
roster_total: (total|paid|weekly|shift)? (hours|hrs|length|duration) (total|worked)?, total, horas, heures, stunden, ore, uren
# In a roster, someone who takes no calls, and someone who does.
off: (day)? off (day|duty)?, rest (day)?, rdo, rd, do, rto, free, x, 0, none, n a, (annual|sick|parental|maternity|unpaid|on)? leave, al, sl,
  (bank|public)? hol(iday)?s?, vac(ation)?, pto, vto, loa, toil, sick, ill, absent, training, meeting, coaching, lunch, break, closed, cancell?ed,
  libre, descanso, vacaciones, baja, folga, ferias, repos, conges?, rtt, malad(i)?e, frei, urlaub, krank, riposo, ferie, malattia, vrij, verlof, vakantie, ziek
on: on (duty|shift|phones?|queue)?, (tele)? phones?, calls?, inbound, work(ing)?, shift, regular, overtime, present, active, available,
  scheduled, confirmed, published, telefon[oe]?, telefoon
every_day: daily, every day, all
working_days: week days, work(ing)? days, m f, l v
weekend: week ends?
