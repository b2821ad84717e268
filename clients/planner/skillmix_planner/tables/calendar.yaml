# The names of the weekdays and months, without accents. A name may be cut to three letters or more.
weekdays:
  - monday tuesday wednesday thursday friday saturday sunday
  - lunes martes miercoles jueves viernes sabado domingo
  - segundafeira tercafeira quartafeira quintafeira sextafeira sabado domingo
  - lundi mardi mercredi jeudi vendredi samedi dimanche
  - montag dienstag mittwoch donnerstag freitag samstag sonntag
  - lunedi martedi mercoledi giovedi venerdi sabato domenica
  - maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
  - mo tu weds th fr sa su
  - mo di we do fr sa so
  - mo di mi do fr sa so
  - ma di wo do vr za zo
months:
  - january february march april may june july august september october november december
  - enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
  - janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro
  - janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre
  - januar februar marz april mai juni juli august september oktober november dezember
  - gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
  - januari februari maart april mei juni juli augustus september oktober november december
  - jan feb mrt apr mei jun jul aug sep okt nov dec
