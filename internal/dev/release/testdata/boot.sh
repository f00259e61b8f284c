#!/bin/bash
# boot.sh DIR SCRIPT runs SCRIPT under a systemd of its own, whose files are a throw-away copy of
# this machine's. It must be the first process of new PID, mount, network, UTS and IPC namespaces.
# It prints "booting" if the machine permits all this.
set -eu
cd "$1"

if [[ ${3:-} != inside ]]; then # make a control group to be the root of systemd's, and remove it after
	mkdir groups && mount -t cgroup2 cgroup2 groups
	group=$(mktemp -d groups/tn5250proxy.XXXXXX)
	trap 'find "$group" -depth -type d -delete' EXIT
	(
		echo 0 >"$group/cgroup.procs"
		exec unshare --cgroup --pid --mount --fork bash "$0" "$1" "$2" inside
	) || true
	exit
fi

ip link set lo up
mkdir layers && mount -t tmpfs tmpfs layers
mkdir layers/{upper,work,root}
mount -t overlay overlay -o lowerdir=/,upperdir=layers/upper,workdir=layers/work layers/root
cd layers/root
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs run
mount -t tmpfs -o mode=755 tmpfs dev
cp -a /dev/{null,zero,full,random,urandom,tty} dev
mkdir dev/pts && mount -t devpts -o newinstance devpts dev/pts && ln -s pts/ptmx dev/ptmx
mkdir trial && mount --bind "$1" trial
cp "$2" trial/script

# None of the machine's own units starts.
rm -rf {etc,usr/lib}/systemd/system/*.{wants,requires}
printf '[Unit]\n' >etc/systemd/system/sysinit.target
cat >etc/systemd/system/trial.service <<UNIT
[Unit]
Wants=systemd-journald.service
SuccessAction=exit-force
FailureAction=exit-force
[Service]
WorkingDirectory=/trial
StandardOutput=file:/trial/output
RuntimeMaxSec=120
ExecStart=/bin/bash script
UNIT
mkdir old && pivot_root . old && umount --lazy /old
echo booting
exec env -i container=trial /lib/systemd/systemd --unit=trial.service </dev/null &>/dev/null
