rules:
  - {match: {terminal: IBM-5251-*}, device: "WH{001..250}", set: {IBMCURLIB: WHLIB}}
  - {match: {kind: printer}, device: "PRT{01..09}", set: {IBMMSGQNAME: PRTMSGQ}}
  - {match: {device: OLD*}, deny: This terminal is retired. Call the help desk.}
  - {match: {kind: display}, device: "PC{01..99}", password: substitute}
