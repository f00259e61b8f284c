#!/bin/sh
# A running service is upgraded, which keeps its sessions. Nothing is started or restarted:
# a restart ends sessions, so the administrator picks the time.
set -e
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
	if systemctl is-active --quiet tn5250proxy.service; then
		tn5250proxy upgrade --config /etc/tn5250proxy/policy.yaml ||
			echo "tn5250proxy: the old program is still running" >&2
	fi
fi
