#!/bin/sh
# For a removal, as against an upgrade, dpkg says "remove" and rpm says 0.
set -e
case $1 in
remove | 0)
	if [ -d /run/systemd/system ]; then
		systemctl disable --now tn5250proxy.service || true
	fi
	;;
esac
