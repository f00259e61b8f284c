# The policy of the tn5250proxy service. When you save this file, the proxy applies it to new sessions.
# /usr/share/doc/tn5250proxy/docs/guides/linux-service.md shows how to fill it in.

hosts:
  prod:
    address: ibmi.example.com    # Write your own host here. "tn5250proxy probe HOST" prints this block.

listeners:
  - listen: 127.0.0.1:2323       # ":23" accepts clients on every interface

# A session that matches no rule is relayed unchanged.
# rules:
#   - name: trial
#     match: {client: 10.20.0.9}
#     device: TRIAL{01..09}
#     audit: true                # logs who signs on, for "tn5250proxy report"

# The service can write only under /var/log/tn5250proxy and /var/lib/tn5250proxy.
log:
  file: /var/log/tn5250proxy/events.log
  max_file_size: 100MiB
  rotate_every: 1d
  max_files: 140
  max_age: 70d                   # lets "tn5250proxy report" cover all of last month, on any day of this month

capture:                         # for rules that say capture: true
  dir: /var/lib/tn5250proxy/captures

# spool:                         # keeps a copy of every print job
#   dir: /var/lib/tn5250proxy/spool
