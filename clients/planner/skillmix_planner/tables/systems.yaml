# What is known of the tables that phone systems export. To add a system, add its entry.
#
# Each entry lists, for each role, the headers that have it, with commas between. A header is compared without case,
# accents, spaces, punctuation and unit, and may be a regular expression.
# Where several columns have one role, the earlier header here is taken.
# The systems' layouts come from their public descriptions, and not from the systems themselves.
#
#   time, date, minute  when it begins             end                 when an interval or a call ends
#   queue, channel      whose it is                direction           inbound or outbound
#   calls               offered                    answered, abandoned counts; in a log, yes or no, or a time
#   handle_time         a mean, or one call's      talk, hold, wrap_up its parts; `held` counts the calls put on hold
#   total_...           such a time, summed        length              a call's, perhaps with its wait
#   mean_wait           of an interval's calls
#   wait, outcome       of one call                other               known to be none of these, and no queue

skillmix:  # a column with one of these names is taken on its word
  time: arrived, arrival, arrival time, datetime, timestamp, interval start, start time, period start, start, interval,
    time, period, time interval, half hour, hour
  date: date, start date, call date, day
  queue: queue, queue name, skill, skill name, skill group, split, split skill, call type
  calls: offered, calls offered, offered calls, contacts offered, volume, call volume, contacts, calls, forecast,
    forecast calls, forecast volume, nco, total calls
  handle_time: aht, handle time, average handle time, avg handle time, mean handle time, handling time
  wait: wait, wait time, waited, queue time
  outcome: outcome, result, disposition, status

Amazon Connect:
  time: start interval, enqueue timestamp, initiation timestamp
  end: end interval, disconnect timestamp
  channel: channel type
  direction: initiation method
  calls: contacts queued, incoming contact volume
  answered: contacts handled incoming, contacts handled, connected to agent timestamp
  abandoned: contacts abandoned
  talk: (average)? agent interaction (time|duration)
  hold: (average)? customer hold (time|duration)
  wrap_up: (average)? after contact work (time|duration)
  held: contacts put on hold
  wait: queue duration
  other: interval duration

Asterisk:  # its call detail records; queue_log has a reader of its own
  talk: billsec

Avaya:
  answered: acd calls
  abandoned: aban calls
  talk: avg acd time
  total_talk: acd time
  wrap_up: avg acw time
  held: calls held|hold calls
  other: avg aban time, max delay, flow (in|out), extn out calls, avg extn out time, avg pos staff,
    calls per pos

Calabrio:
  wrap_up: acw
  end: end

Cisco:
  queue: csq names, (call)? routed csq
  wrap_up: work time
  outcome: contact disposition
  other: ring (time|duration)

Five9:
  time: quarter hour, hour of day
  wait: queue wait time
  wrap_up: after call work time

Genesys:
  time: interval start utc date
  end: interval end
  channel: media type
  calls: offer
  answered: interactions handled, answer, handle
  abandoned: abandon
  handle_time: avg handle
  total_handle_time: total handle
  other: interval complete, filters

NICE:
  queue: ct name
  calls: fcst contacts received, (act)? contacts received
  handle_time: fcst aht
  other: tz, ct id, fcst (req|slpct|asa|occ)

Zendesk:
  time: created at
  queue: call group (name|id)?
  outcome: completion status

planners' workbooks:
  time: (call|contact|interval|period|queue)? (start|started|begin|arrival|arrived|entered|enter) (at|date|time|date time)?,
    (time of day|call time|time slot|slot|time period|interval time|from|start hour|hr|date and time|epoch|unix time),
    (date|time) (received|opened|created)|(received|opened|queued) (at|on|time|date)|(ivr|vru) exit
  date: (interval|contact|forecast) date, weekday|day of week|day name
  minute: minute
  end: (call|contact|interval|period|hour|time)? (end|ended|ending|finish|finished) (at|date|time|date time)?, to
  queue: (csq|work group|skill set|team|department|service|line of business|lob|workload|topic|campaign) (name)?,
    (queue|skill|split) (id|number|no)
  channel: (channel|media) (name)?
  direction: (call|contact)? direction
  calls: (total|fcst|forecast|forecasted|expected|number of|no of|num)? (incoming|inbound)? (calls?|contacts?|interactions?)
      (offered|presented|received|queued|entered|in|volume|count|forecast)?,
    (total|fcst|forecast|forecasted)? (offered|presented|received) (calls?|contacts?|interactions?|volume)?,
    (total|fcst|forecasted) volume|arrivals|actuals?
  answered: (total|number of|is|was)? (calls?|contacts?|interactions?)? (handled|answered|ans) (calls?|contacts?|at|time|flag)?,
    nch|nca|answer time|time answered
  abandoned: (total|number of|is|was)? (calls?|contacts?|interactions?)? (abandoned|abandons|aban|abn|abd|lost|missed|unanswered)
      (calls?|contacts?|flag)?
  handle_time: (avg|average|mean|fcst|forecast|forecasted)? (aht|(call|contact)? (handle|handling) (time|duration)),
    (avg|average|mean)? service (time|length|duration)|ser time
  total_handle_time: (total|sum|sum of) (handle|handling) (time|duration)?|(handle|handling) time (total|sum)|tht
  talk: (avg|average|mean)? talk (time|duration)?|att|talk time (avg|average)
  total_talk: (total|sum|sum of) (talk|acd) (time|duration)?|talk time (total|sum)
  hold: (avg|average|mean)? (on)? hold (time|duration)?|hold time (avg|average)
  total_hold: (total|sum|sum of) hold (time|duration)?|hold time (total|sum)
  wrap_up: (avg|average|mean)? (acw|wrap (up)?|after call work) (time|duration)?
  total_wrap_up: (total|sum|sum of) (acw|wrap (up)?|after call work) (time|duration)?|(acw|wrap (up)?) time (total|sum)
  length: (avg|average|mean|total)? (call|contact)? (duration|length)
  wait: (queue)? (wait|waiting) (time|length|duration)?|speed of answer|time (in queue|to answer)|q time
  outcome: (call|contact|final) (outcome|result|status|disposition)
  mean_wait: (avg|average|mean) (queue)? (wait|waiting|delay|speed of answer|speed ans|answer speed|answer time) (time)?|asa
  other: (avg|average|mean|max|longest) (queue)? (wait|waiting|delay|patience|speed of answer) (time)?|patience,
    (target|forecast|actual)? (service level|sl|sla|gos|tsf) (target|goal|threshold|achieved|\d+)?,
    (required|req|needed|scheduled|staffed|net|gross|actual|available|number of)? (agents?|staff|staffing|ftes?|headcount|hc)
      (required|req|needed|scheduled|staffed|available|logged in|count)?,
    required|requirement|scheduled|(max)? occupancy|occ|utili[sz]ation|shrinkage|adherence|erlangs?|traffic intensity,
    (forecast)? (variance|var|difference|diff|delta|deviation|error|accuracy),
    short abandons?|id|index|row|(iso)? (week|month|year|quarter) (no|number|name|of year)?|unnamed \d*,
    weekday (name|no|number)|dow|day of (month|year)|(is)? (holiday|weekend|workday) (flag|name)?

Spanish:
  time: (fecha (y)?)? hora (de)? (inicio|llegada|entrada)?, intervalo, franja (horaria)?, tramo, inicio
  date: fecha (de)? (la)? (llamada|inicio)?, dia
  end: (hora (de)?)? fin
  queue: cola, campana, servicio, habilidad
  channel: canal
  direction: sentido, direccion de (la)? llamada
  calls: (total|numero|cantidad|volumen)? (de)? (llamadas|contactos) (recibidas|ofrecidas|entrantes|totales|previstas)?,
    recibidas|ofrecidas|entrantes|volumen
  answered: (llamadas)? (atendidas?|contestadas?)
  abandoned: (llamadas)? (abandonadas?|perdidas?)|abandonos
  handle_time: tmo|tiempo (medio|promedio)? de (operacion|atencion|gestion)
  talk: tiempo (medio|promedio)? (de)? (conversacion|hablado)|conversacion
  wrap_up: (tiempo)? (de)? (post llamada|administrativo)
  length: duracion (media)? (de)? (la)? (llamada)?
  wait: (tiempo)? (de|en)? espera|tiempo en cola
  mean_wait: tme|tiempo (medio|promedio) de espera|espera media
  outcome: resultado|estado
  other: nivel (de)? (servicio|atencion), agentes \w*, ocupacion, semana

Portuguese:
  time: (data (e)?)? hora (de|da)? (inicio|chamada|entrada)?, horario
  date: data (da)? (chamada|ligacao)?
  end: (hora (de)?)? fim
  queue: fila
  calls: (total|numero|quantidade|qtde?|volume)? (de)? (chamadas|ligacoes) (recebidas|oferecidas|previstas)?, recebidas|oferecidas
  answered: (chamadas|ligacoes) atendidas
  abandoned: (chamadas|ligacoes) (abandonadas|perdidas)
  handle_time: tma|tempo (medio)? (de)? atendimento
  talk: tempo (medio)? (de)? (conversacao|conversa|falado)
  wrap_up: (tempo)? (de)? pos (atendimento|chamada)
  length: duracao (media)? (da)? (chamada)?
  wait: tempo (de|em|na)? (espera|fila)
  mean_wait: tempo medio de espera
  outcome: situacao
  other: nivel (de)? servico, ocupacao

French:
  time: (date (et)?)? heure (de|d)? (debut|appel|arrivee)?, horodatage, tranche (horaire)?, creneau, intervalle, debut
  date: date (de l|d) appel, jour
  queue: file (d attente)?, competence
  direction: sens
  calls: (total|nombre|volume)? (d|des)? appels (recus|presentes|offerts|entrants|prevus)?, recus|presentes|offerts
  answered: (appels)? (traites?|repondus?|decroches?|servis)
  abandoned: (appels)? (abandonnes?|perdus?|manques?)
  handle_time: dmt|(duree|temps) (moyen(ne)?)? (de)? traitement
  talk: dmc|(duree|temps) (moyen(ne)?)? (de)? (conversation|communication)
  wrap_up: (duree|temps)? (de)? post (appel|traitement)
  length: duree (moyenne)? (de l|d)? (appel)?
  wait: (duree|temps)? (d)? attente
  mean_wait: dma|(duree|temps) moyen(ne)? d attente|attente moyenne
  outcome: resultat|statut|etat
  other: (niveau|qualite) de service, taux \w+, effectifs?, semaine

German:
  time: (uhr|start|anruf)? zeit (punkt|stempel)?, datum (und)? (uhr)? zeit, intervall, stunde, beginn
  date: datum, (wochen)? tag
  end: ende|endzeit
  queue: warteschlange|warteschleife
  channel: kanal
  direction: (anruf)? richtung
  calls: (anzahl|eingehende|angebotene)? anrufe (gesamt)?, angeboten|anruf (volumen|aufkommen)
  answered: (angenommene?|beantwortete?) (anrufe)?
  abandoned: (aufgelegte?|abgebrochene?|verpasste?|verlorene?) (anrufe)?|aufleger|abbrecher
  handle_time: (durchschnittliche|mittlere)? bearbeitungs (zeit|dauer)
  talk: (durchschnittliche|mittlere)? gesprachs (zeit|dauer)
  hold: haltezeit
  wrap_up: (durchschnittliche|mittlere)? (nachbearbeitung(szeit)?|nacharbeit(szeit)?)
  length: (anruf)? dauer
  wait: warte (zeit|dauer)
  mean_wait: (durchschnittliche|mittlere) wartezeit
  outcome: ergebnis
  other: erreichbarkeit|auslastung|agenten|(kalender)? woche|kw

Italian:
  time: (data (e)?)? ora (di)? (inizio|chiamata|arrivo)?, orario, fascia (oraria)?, intervallo, inizio
  date: giorno
  end: ora (di)? fine
  queue: coda|servizio
  channel: canale
  direction: direzione
  calls: (totale|numero)? (di)? chiamate (ricevute|offerte|entranti|in entrata|totali|previste)?, ricevute|offerte
  answered: (chiamate)? (risposte|gestite|servite)
  abandoned: (chiamate)? (abbandonate|perse)
  handle_time: tmg|tempo (medio)? (di)? gestione
  talk: tmc|(tempo|durata) (medi[oa])? (di)? conversazione
  wrap_up: (tempo)? (di)? post chiamata
  length: durata (media)? (della)? (chiamata)?
  wait: (tempo)? (di|d|in)? attesa
  mean_wait: tempo medio (di|d) attesa|attesa media
  outcome: esito|stato
  other: livello (di)? servizio, operatori|agenti|settimana

Dutch:
  time: (datum (en)?|start|begin)? tijd (stip)?, uur
  date: dag
  end: eind (e|tijd)
  queue: wachtrij
  channel: kanaal
  direction: richting
  calls: (aantal|totaal|inkomende|aangeboden)? (gesprekken|oproepen), aangeboden|aanbod
  answered: (beantwoorde?|aangenomen|afgehandelde?) (gesprekken|oproepen)?
  abandoned: (opgehangen|gemiste?|verlaten|afgebroken) (gesprekken|oproepen)?
  handle_time: (gem|gemiddelde)? (afhandel(ings)?|behandel) (tijd|duur)
  talk: (gem|gemiddelde)? (gespreks (tijd|duur)|spreektijd)
  wrap_up: (gem|gemiddelde)? nawerk (tijd)?
  length: duur
  wait: wachttijd
  mean_wait: (gem|gemiddelde) wachttijd
  outcome: resultaat|uitkomst
  other: service niveau|bereikbaarheid|bezetting
