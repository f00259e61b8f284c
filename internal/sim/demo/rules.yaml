rules:
  - name: scanners
    match: {terminal: IBM-5251-*}
    device: WH{001..250}
    set: {IBMCURLIB: WHLIB}
    hold: {for: 30m, on_close: true}
  - {name: printers, match: {kind: printer}, device: "PRT{01..09}", set: {IBMMSGQNAME: PRTMSGQ}}
  - {name: retired, match: {device: OLD*}, deny: This terminal is retired. Call the help desk.}
  - name: pcs
    match: {kind: display}
    device: PC{01..99}
    password: substitute
    watch: true
    hold: {for: 30m, on_close: true}
