#!/bin/sh
# The account outlives the package, as do the logs and print jobs that it owns.
set -e
getent group tn5250proxy >/dev/null || groupadd --system tn5250proxy
getent passwd tn5250proxy >/dev/null ||
	useradd --system --gid tn5250proxy --home-dir /var/lib/tn5250proxy --no-create-home \
		--shell /usr/sbin/nologin tn5250proxy
