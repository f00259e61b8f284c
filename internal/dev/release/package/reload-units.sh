#!/bin/sh
# Nothing is started or restarted: a restart ends sessions, so the administrator picks the time.
set -e
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi
