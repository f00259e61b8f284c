  - name: dock scanners
    match: {listener: warehouse, client: 10.20.1.0/24}
    device: DOCK{01..04}
    set: {IBMCURLIB: WHLIB}
    max_failures: 5
    watch: true
    hold: {for: 30m, on_close: true}
  - name: aisle scanners
    match: {listener: warehouse, client: 10.20.2.0/24}
    device: AISLE{01..12}
    set: {IBMCURLIB: WHLIB}
    max_failures: 5
    watch: true
  - name: label printers
    match: {listener: warehouse, kind: printer}
    device: LABEL{1..6}
  - name: office
    match: {listener: warehouse, client: 10.30.0.0/16}
    device: OFFICE{01..20}
    password: substitute
    audit: true
  - name: strangers
    match: {listener: warehouse}
    deny: This network may not sign on. Call the help desk.
