# The policy of the tn5250proxy service. Saving it applies it to new sessions.
# Start with docs\windows.md. A relative path starts at this file's folder.

hosts:
  prod:
    address: ibmi.example.com    # yours; "tn5250proxy probe HOST" writes this block

listeners:
  - listen: 127.0.0.1:2323       # ":23" accepts clients on every interface

# A session that matches no rule is relayed unchanged.
# rules:
#   - name: trial
#     match: {client: 10.20.0.9}
#     device: TRIAL{01..09}
#     audit: true                # logs who signs on, for "tn5250proxy report"

# "tn5250proxy service install" makes the folder data, for the service and administrators alone.
log:
  file: data\events.log
  max_file_size: 100MiB
  rotate_every: 1d
  max_files: 140
  max_age: 70d                   # so that "tn5250proxy report" has all of last month throughout this one

capture:                         # for rules that say capture: true
  dir: data\captures

# spool:                         # keeps a copy of every print job
#   dir: data\spool
