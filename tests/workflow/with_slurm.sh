#!/usr/bin/env bash
# Run a command beside a real Slurm of two nodes with one core each. All live in private network and
# mount namespaces, on the loopback device, so a Slurm that the machine already has is not touched.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ -z "${WITH_SLURM_INSIDE:-}" ]; then
    for tool in munged slurmctld slurmd sbatch ip unshare; do
        command -v "$tool" > /dev/null || {
            echo "$tool is missing. On Debian: apt install slurmctld slurmd slurm-client munge iproute2" >&2
            exit 1
        }
    done
    [ "$(id -u)" = 0 ] || { echo "Slurm's daemons need root." >&2; exit 1; }
    WITH_SLURM_INSIDE=1 exec unshare --net --mount "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # Slurm resolves no address if there is only 127.0.0.1
# The executor plugin clears SLURM_CONF, so the file must be in its usual place.
home=/etc/slurm
mount -t tmpfs -o mode=755 tmpfs $home
mkdir $home/state $home/spool.node1 $home/spool.node2
host=$(hostname -s)
cat > $home/slurm.conf <<EOF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=3600
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool.%n
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.%n.pid
NodeName=node1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=1 RealMemory=8000
NodeName=node2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=1 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
EOF

daemons=()
trap 'kill "${daemons[@]}"; wait' EXIT
start() {
    "$@" > "$home/$1.${#daemons[@]}.log" 2>&1 &
    daemons+=($!)
}
await() {
    for _ in $(seq 60); do eval "$1" && return; sleep 0.5; done
    tail $home/*.log >&2
    exit 1
}

(umask 077; head -c 128 /dev/urandom > $home/munge.key)
start munged -F --key-file=$home/munge.key --socket=$home/munge.socket \
    --pid-file=$home/munged.pid --seed-file=$home/munged.seed
await "[ -S $home/munge.socket ]"
start slurmctld -D
start slurmd -D -N node1
start slurmd -D -N node2
await '[ "$(sinfo --noheader --format="%D %t" 2> /dev/null)" = "2 idle" ]'
status=0
"$@" || status=$?
echo "Slurm's jobs, with node, state, time used and time allowed:"
squeue --noheader --states=all --sort=i --format="job %i %N %T %M %l"
exit $status
