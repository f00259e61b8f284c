# A policy for tn5250proxy. Every key is described in docs/policy.md.
#
#   tn5250proxy check   --config config.example.yaml
#   tn5250proxy explain --config config.example.yaml --client 10.20.0.9
#   tn5250proxy run     --config config.example.yaml
#
# Saving the file applies it to new sessions. Put quotes around any value that
# starts with * # @ or {, because YAML gives those a meaning of its own.

# trial: true                    # only log what the rules would do
# timezone: America/Chicago      # for hours and reports; the system's unless given

hosts:
  prod:
    address: 127.0.0.1:23        # your IBM i; the port is 23 unless given
    # address: [ibmi-a, ibmi-b]  # or several, tried in order
    # tls: {ca: local-ca.pem}    # TLS to the host, on port 992 unless given
    # tls: {pin: "AB:12:..."}    # or trust one certificate, as probe prints it
    password_level: 2            # must equal DSPSYSVAL QPWDLVL on that host
    # closed: Back at 14:00.     # turns new clients away with this text
    ccsid: 37                    # for text whose code page the session does not name

listeners:
  - listen: 127.0.0.1:2323       # ":2323" accepts clients on every interface
    host: prod                   # optional while there is only one host
    keepalive: 2m                # frees the name of a client that has lost power
    # tls: {cert: proxy.pem, key: proxy.key}   # TLS from the clients
    # proxy_protocol: [10.0.0.5] # load balancers that state the client's address
    # health_checks: [10.0.0.5]  # whose own connections are only checks
    # idle_timeout: 12h          # none unless given

  # The other ports that IBM i Access Client Solutions needs, passed untouched.
  # - listen: [":446", ":448-449", ":8470-8476", ":9470-9476", ":9480"]
  #   mode: raw

limits:                          # these are the defaults
  sessions: 20000
  sessions_per_address: 12000
  handshake: 30s                 # for each step of starting a session
  drain: 30s                     # for sessions to end when the proxy stops

# The first rule that matches decides. A session that matches none is relayed
# unchanged.
rules:
  # Printers keep their own names, and send their messages to the operator.
  - name: printers
    match:
      client: 10.0.0.0/8
      kind: printer
    default:                     # unless the client sent its own
      IBMMSGQNAME: QSYSOPR
      IBMMSGQLIB: "*LIBL"

  # Terminals that a spreadsheet lists, under "client" and "device", get its names.
  # - name: listed
  #   device_map: devices.csv

  # A kiosk is signed on with a password that it never sees.
  # - name: kiosk
  #   match: {client: 10.20.0.50}
  #   signon: {user: KIOSK, password_file: kiosk.password}

  # Scanners that cannot name themselves get the lowest free name.
  - name: scanners
    match:                       # every key must match
      client: [10.20.0.0/16, 10.21.0.10-10.21.0.99]   # in a list, any value
      kind: display
    device: WH{001..250}
    sticky: true                 # an address gets the name that it had; or user, or cert
    # takeover: true             # and ends the session that still holds it
    set:                         # whatever the client sent
      IBMCURLIB: WHLIB
    default:
      KBDTYPE: USB               # the host ignores the next two without it
      CODEPAGE: 037
      CHARSET: 697
    remove: [IBMPROGRAM]
    audit: true                  # log who signs on, fails and signs off
    # deny_profiles: [QSECOFR, "QSYS*"]   # these cannot sign on, typed or automatically
    # max_failures:              # then no sign-on reaches the host for 15 minutes
    #   per_user: 2              # below QMAXSIGN, so that no profile is disabled
    #   per_address: 10
    # watch: true                # an operator may see the live screen
    # hold: 30m                  # a scanner that drops out comes back to its screen
    capture: false               # true records each session for Wireshark and dissect

  # Office PCs are named after their address: 10.30.4.17 has PC004017A to
  # PC004017D. Their clear-text passwords do not travel on to the host.
  - name: office
    match:
      client: 10.30.0.0/16
      # hours: Mon-Fri 07:00-18:00
    max_sessions: 4              # for each address, on all hosts together
    device: "PC{ip3}{ip4}{A..D}"
    password: substitute

  # Try it from this machine: point an emulator at 127.0.0.1, port 2323.
  - name: local
    match: {client: [127.0.0.0/8, "::1"]}
    device: TEST{01..20}

  # No match key: every session that gets this far.
  - name: everyone-else
    deny: This address may not connect. Call the help desk.

log:
  # file: proxy.log              # relative to this file; standard error without it
  # rotate_every: 1d             # with file; also max_file_size, max_files and max_age
  format: auto                   # text on a terminal, otherwise JSON lines
  printer_text: false            # true also logs what is printed

capture:                         # for rules that say capture: true; these are the defaults
  dir: captures
  max_file_size: 100MB           # a session's capture ends there; the session goes on
  max_size: 1GB                  # the oldest files make room
  max_age: 30d

# leases:                        # a change needs an upgrade
#   file: names.db               # keeps sticky names through a restart
#   # redis: redis://10.0.0.7    # or shares names between proxies

# spool:                         # keeps a copy of every print job
#   dir: spool                   # a change needs an upgrade
#   formats: [txt, pdf]          # beside the raw stream, which is always kept
#   font: ipag.ttf               # for scripts that the built-in font lacks; a change needs an upgrade
#   group: invoices              # may read the archive; a change needs an upgrade
#   on_job: [lp, -d, office, "{pdf}"]   # runs at least once for each job; a rule may have its own
#   max_age: 90d                 # without these two, nothing is deleted
#   max_size: 20GB

# admin:                         # the console, /metrics, /healthz and the API
#   listen: 127.0.0.1:9250       # a change needs an upgrade
#   token_file: admin.token      # openssl rand -hex 32 > admin.token
#   users:                       # more tokens; a role is metrics, viewer or operator
#     - {name: helpdesk, role: viewer, token_file: helpdesk.token}
#   tls: {cert: admin.pem, key: admin.key}   # required unless listen is a loopback address
#   names: [proxy.example.com]   # DNS names to answer to, beside the certificate's
