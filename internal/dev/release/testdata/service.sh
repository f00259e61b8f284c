#!/bin/bash
# Installs the .deb in this folder, and again over the running service, which has a session.
set -eux
show() { systemctl show --value -p "$1" tn5250proxy; }
await() { until eval "$1"; do sleep 0.1; done 2>/dev/null; }
trap "journalctl -n 5 -u tn5250proxy" ERR
log=/var/log/tn5250proxy/events.log

dpkg --no-triggers --force-unsafe-io -i ./*.deb
tn5250proxy demo --serve >/dev/null & # the host
sed -i 's/127.0.0.1:2323/127.0.0.1:23/; s/ibmi.example.com/127.0.0.1:2323/' /etc/tn5250proxy/policy.yaml
echo 'limits: {drain: 1s}' >>/etc/tn5250proxy/policy.yaml
mkdir /etc/systemd/system/tn5250proxy.service.d
printf '[Service]\nWatchdogSec=5\n' >/etc/systemd/system/tn5250proxy.service.d/watchdog.conf
systemctl daemon-reload
[[ $(tn5250proxy check --config /etc/tn5250proxy/policy.yaml 2>&1) != *warning* ]] # before systemd has made its folders
mkdir -m 777 /srv/jobs
{ cat /etc/tn5250proxy/policy.yaml && echo 'spool: {dir: /srv/jobs}'; } >/etc/tn5250proxy/draft.yaml
[[ $(tn5250proxy check --config /etc/tn5250proxy/draft.yaml 2>&1) == *'account tn5250proxy cannot write spool.dir'*ReadWritePaths* ]]
systemctl start tn5250proxy
await '(: </dev/tcp/127.0.0.1/2323)'
exec 3<>/dev/tcp/127.0.0.1/23
read -r -n 1 -u 3

old=$(show MainPID)
dpkg --no-triggers --force-unsafe-io -i ./*.deb
await "[[ ! -e /proc/$old ]]"
fed=$(show WatchdogTimestampMonotonic)
await "((\$(show WatchdogTimestampMonotonic) > $fed))"
systemctl reload tn5250proxy
await "grep -q policy.reload $log"
systemctl stop tn5250proxy
echo "result: $(show Result), restarts: $(show NRestarts)"
cat $log
