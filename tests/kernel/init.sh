#!/bin/bash
# The first process of User-Mode Linux. It runs $JOB/command, and leaves `output` and `status` there.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

# The machine's files are read-only here. What is written over them stays in memory.
enter_writable_root() {
    mount -t tmpfs tmpfs /run
    mkdir /run/upper /run/work /run/root /run/lib
    ln -s /usr/lib/uml/modules /run/lib/modules
    modprobe --dirname /run --all overlay ipv6 openvswitch veth tun sch_htb sch_tbf cls_u32 cls_bpf
    mount -t overlay -o lowerdir=/,upperdir=/run/upper,workdir=/run/work overlay /run/root
    cd /run/root
    mount -t proc proc proc
    mount -t sysfs sysfs sys
    mount -t devtmpfs devtmpfs dev
    mkdir -p dev/pts dev/shm
    mount -t devpts devpts dev/pts
    mount -t tmpfs tmpfs dev/shm
    ln -s /proc/self/fd dev/fd
    mount -t hostfs -o "$JOB" hostfs ".$JOB"
    pivot_root . mnt
    ip link set lo up
}

(
    set -e
    mount -t proc proc /proc
    enter_writable_root
    set +e
    bash "$JOB/command" >"$JOB/output" 2>&1
    echo $? >"$JOB/status"
)
sync
echo o >/proc/sysrq-trigger
sleep 60
