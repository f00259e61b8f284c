# An example policy for tn5250proxy. docs/policy.md describes every key.
#
# Copy this file, and change the addresses to your own. A line that starts with
# "#" shows an optional key; remove the "#" to use it. These commands check the
# file, show what one client would get, and start the proxy:
#
#   tn5250proxy check   --config config.example.yaml
#   tn5250proxy explain --config config.example.yaml --client 10.20.0.9
#   tn5250proxy run     --config config.example.yaml
#
# When you save the file, the running proxy applies it to new sessions.
#
# Put quotes around any value that starts with * # @ or {, because YAML gives
# those characters a meaning of its own.

# With trial, the proxy only logs what the rules would do, and changes nothing.
# trial: true

# The time zone for "hours" and for reports. The default is the system's zone.
# timezone: America/Chicago

# The IBM i systems that the proxy connects to.
hosts:
  prod:
    address: 127.0.0.1:23        # Your IBM i. The default port is 23.
    # address: [ibmi-a, ibmi-b]  # Or list several addresses, to be tried in order.
    # tls: {ca: local-ca.pem}    # Use TLS to the host. The default port is then 992.
    # tls: {pin: "AB:12:..."}    # Or trust one certificate, by the fingerprint that "probe" prints.
    password_level: 2            # This must equal what DSPSYSVAL QPWDLVL shows on the host.
    # closed: Back at 14:00.     # Turn new clients away with this message.
    ccsid: 37                    # The code page to use if the client names none.

# The addresses and ports that clients connect to.
listeners:
  - listen: 127.0.0.1:2323       # Only this machine can connect. Write ":2323" to accept other machines.
    host: prod                   # You can leave this out if there is only one host.
    keepalive: 2m                # If a client loses power, free its name after about this long.
    # tls: {cert: proxy.pem, key: proxy.key}   # Clients must use TLS.
    # proxy_protocol: [10.0.0.5] # These load balancers send each client's address in a PROXY header.
    # health_checks: [10.0.0.5]  # Connections from these addresses are health checks, not clients.
    # idle_timeout: 12h          # End a session that is idle for this long. The default is never.

  # IBM i Access Client Solutions also needs these ports. The proxy relays them unchanged.
  # - listen: [":446", ":448-449", ":8470-8476", ":9470-9476", ":9480"]
  #   mode: raw

# The values in this section are the defaults.
limits:
  sessions: 20000
  sessions_per_address: 12000
  handshake: 30s                 # The time allowed for each step of starting a session.
  drain: 30s                     # How long open sessions may go on when you stop the proxy.

# The proxy tries the rules from top to bottom, and the first rule that matches
# decides. If no rule matches, the proxy relays the session unchanged.
rules:
  # Printers keep their own names, and send their messages to the operator.
  - name: printers
    match:
      client: 10.0.0.0/8
      kind: printer
    default:                     # The host gets these values if the client sent none.
      IBMMSGQNAME: QSYSOPR
      IBMMSGQLIB: "*LIBL"

  # Terminals that are listed in a spreadsheet get the names that it gives them.
  # The spreadsheet needs the columns "client" and "device".
  # - name: listed
  #   device_map: devices.csv

  # The proxy signs a kiosk on, with a password that the kiosk never sees.
  # - name: kiosk
  #   match: {client: 10.20.0.50}
  #   signon: {user: KIOSK, password_file: kiosk.password}

  # Scanners cannot name themselves, so each new scanner gets the lowest free name.
  - name: scanners
    match:                       # Every key must fit. In a list, one fitting value is enough.
      client: [10.20.0.0/16, 10.21.0.10-10.21.0.99]
      kind: display
    device: WH{001..250}
    sticky: true                 # Each address keeps its name. Other values are "user" and "cert".
    # takeover: true             # A scanner that connects again ends its old session.
    set:                         # The host gets these values, whatever the client sent.
      IBMCURLIB: WHLIB
    default:
      KBDTYPE: USB               # Without KBDTYPE, the host ignores CODEPAGE and CHARSET.
      CODEPAGE: 037
      CHARSET: 697
    remove: [IBMPROGRAM]         # The host does not get these variables.
    audit: true                  # Log who signs on, who fails to, and who signs off.
    # deny_profiles: [QSECOFR, "QSYS*"]   # These profiles cannot sign on, by hand or automatically.
    # max_failures:              # After this many failed sign-ons, block further attempts for 15 minutes.
    #   per_user: 2              # Keep this below QMAXSIGN, so that the host disables no profile.
    #   per_address: 10
    # watch: true                # An operator may see the live screen in the console.
    # hold: 30m                  # A scanner that loses its connection can return to its screen for this long.
    capture: false               # With true, each session is recorded for Wireshark and "dissect".

  # Office PCs are named after their address. The PC at 10.30.4.17 gets the
  # names PC004017A to PC004017D, one for each session.
  - name: office
    match:
      client: 10.30.0.0/16
      # hours: Mon-Fri 07:00-18:00
    max_sessions: 4              # The limit for each address, on all hosts together.
    device: "PC{ip3}{ip4}{A..D}"
    password: substitute         # An automatic sign-on's password does not reach the host in clear text.

  # To try the policy, point an emulator on this machine at 127.0.0.1, port 2323.
  - name: local
    match: {client: [127.0.0.0/8, "::1"]}
    device: TEST{01..20}

  # This rule has no "match", so it matches every session that gets this far.
  - name: everyone-else
    deny: This address may not connect. Call the help desk.

log:
  # file: proxy.log              # The path is relative to this file. The default is standard error.
  # rotate_every: 1d             # Start a new file each day. See also max_file_size, max_files and max_age.
  format: auto                   # Write text to a terminal, and JSON lines to anything else.
  printer_text: false            # With true, the log also has the text that printers print.

# Where the rules with "capture: true" record. The values in this section are the defaults.
capture:
  dir: captures
  max_file_size: 100MB           # A session's capture ends at this size. The session itself goes on.
  max_size: 1GB                  # The limit for all captures. The oldest are deleted to make room.
  max_age: 30d

# Where device names are stored. A change here needs an upgrade or a restart.
# leases:
#   file: names.db               # Keep sticky names when the proxy restarts.
#   # redis: redis://10.0.0.7    # Or share the names between several proxies.

# Keep a copy of every print job. A change to dir, font or group needs an upgrade or a restart.
# spool:
#   dir: spool
#   formats: [txt, pdf]          # The raw print data is always kept as well.
#   font: ipag.ttf               # A font for scripts that the built-in font lacks.
#   group: invoices              # Members of this group may read the jobs.
#   on_job: [lp, -d, office, "{pdf}"]   # Run this at least once for each job. A rule may have its own on_job.
#   max_age: 90d                 # Without max_age or max_size, no job is ever deleted.
#   max_size: 20GB

# Serve the console, /metrics, /healthz and the API. A change to listen needs an upgrade or a restart.
# admin:
#   listen: 127.0.0.1:9250
#   token_file: admin.token      # Make it with: openssl rand -hex 32 > admin.token
#   users:                       # Further tokens. A role is metrics, viewer or operator.
#     - {name: helpdesk, role: viewer, token_file: helpdesk.token}
#   tls: {cert: admin.pem, key: admin.key}   # TLS is required unless listen is a loopback address.
#   names: [proxy.example.com]   # DNS names that browsers may use, in addition to those in the certificate.
