# Every key of the policy file, here or in redis.yaml. A release's folder gets a copy.
hosts:
  prod:
    address: [127.0.0.1, "127.0.0.2:993"]
    tls: {ca: ca.pem, server_name: ibmi, cert: proxy.pem, key: proxy.key, verify: true}
    password_level: 2
    ccsid: 273
  old: {address: 127.0.0.4, password_level: 0, tls: {legacy: true, pin: "abababababababababababababababababababababababababababababababab", cert: proxy.pem, key: proxy.key, password_file: secret}}
  test: {address: 127.0.0.3, password_level: auto, signon_port: 8476}
listeners:
  - name: floor
    listen: "127.0.0.1:2323"
    host: prod
    keepalive: 90s
    idle_timeout: 12h
    proxy_protocol: [10.0.0.5, 10.0.1.0/24]
    health_checks: 10.0.0.5
  - {listen: "127.0.0.1:2992", host: test, tls: {cert: proxy.pem, key: proxy.key, client_ca: ca.pem}}
  - {listen: ["127.0.0.1:449", "127.0.0.1:8470-8476"], host: test, mode: raw, host_port: 449}
  - {listen: "127.0.0.1:2324", intercept: tproxy, keep_source: true}
limits: {sessions: 100, sessions_per_address: 10, handshake: 20s, drain: 1m}
rules:
  - {name: mapped, device_map: devices.csv, sticky: true, takeover: true}
  - {name: export, device_map: {file: devices.csv, client: client, device: device}}
  - name: kiosk
    match: {client: 10.2.0.50, listener: floor}
    signon: {user: KIOSK, password_file: password}
  - {name: other-kiosk, match: {cert: "kiosk*"}, signon: {user: KIOSK, password_env: KIOSK_PASSWORD}}
  - name: office
    match: {client: 10.3.0.0-10.3.9.255, kind: display, terminal: "IBM-3179-*", user: "?*", device: "*"}
    device: ["PC{ip3}{ip4}{A..D}", "{user:6}{01..20}"]
    sticky: user
    set: {IBMCURLIB: "{user}LIB"}
    default: {KBDTYPE: AGB, CODEPAGE: 273, CHARSET: 697}
    remove: [IBMPROGRAM]
    password: substitute
    capture: true
    audit: {user: [6, 53], password: [7, 53]}
    max_failures: {per_user: 2, per_address: 3}
    watch: true
    hold: {for: 30m, by: address, password_after: 5m, on_close: true}
  - {name: payroll, match: {kind: printer, device: "PAY*"}, spool: false}
  - {name: labels, match: {kind: printer, device: "LBL*"}, on_job: false}
  - {name: rest, deny: Call the help desk.}
log: {file: proxy.log, format: json, printer_text: true, max_file_size: 10MB, rotate_every: 1d, max_files: 5, max_age: 4w}
capture: {dir: captures, max_file_size: 10MB, max_size: 1GiB, max_age: 7d, unsafe_show_secrets: false}
spool: {dir: spool, formats: [txt], font: ipag.ttf, max_age: 90d, max_size: 20GB, on_job_timeout: 2m}
leases: {file: names.db}
admin: {listen: "127.0.0.1:9250", token_file: secret, users: [{name: desk, role: viewer, token_file: desk.token}], tls: {cert: proxy.pem, key: proxy.key}, names: [proxy.example.com]}
