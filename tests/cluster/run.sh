#!/usr/bin/env bash
# Run the smoke study and a galaxy through a real one-node Slurm on loopback, and compare it with a local run.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

[ "$(id -u)" = 0 ] || { echo "make test-cluster needs root, to start Slurm" >&2; exit 1; }
for tool in slurmctld slurmd sbatch munged; do
    command -v $tool >/dev/null || { echo "$tool is missing: apt-get install slurmctld slurmd slurm-client munge" >&2; exit 1; }
done
# Job steps lose SLURM_CONF, so the config goes in its default place, in a private mount namespace.
[ "${1:-}" = --inside ] || exec unshare --mount --propagation private bash "$0" --inside

work=$(mktemp -d)
daemons=()
finish() {
    status=$?
    [ "${#daemons[@]}" -lt 3 ] || timeout 10 scancel --partition=test || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    if [ $status = 0 ]; then rm -rf "$work"; else echo "logs are in $work" >&2; fi
}
trap finish EXIT
chmod 755 "$work"
mkdir "$work"/{etc,state,spool,cluster,local}
cat > "$work/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
AccountingStorageType=accounting_storage/none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=2
SlurmdParameters=config_overrides
MinJobAge=600
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF
mount --bind "$work/etc" /etc/slurm
unset SLURM_CONF

mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2> "$work/munged.log" &
daemons+=($!)
for _ in $(seq 50); do [ -S "$work/munge.socket" ] || sleep 0.1; done
slurmctld -D 2> "$work/slurmctld.log" &
daemons+=($!)
slurmd -D 2> "$work/slurmd.log" &
daemons+=($!)
idle() { [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ]; }
for _ in $(seq 30); do idle || sleep 1; done
idle || { echo "Slurm did not start" >&2; exit 1; }

run=("$root/.venv/bin/triaxial" run --configfile "$root/config/smoke.yaml" "$root/tests/cluster/galaxy.yaml")
(cd "$work/local" && "${run[@]}" --cores 2 --quiet all)
# Without an accounting database, sacct never sees a job end.
(cd "$work/cluster" && timeout 1800 "${run[@]}" --profile slurm --jobs 4 \
    --default-resources slurm_partition=test --slurm-no-account \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 3)
completed=$(squeue --noheader --states COMPLETED | wc -l)
[ "$completed" -gt 0 ] || { echo "no job ran under Slurm" >&2; exit 1; }
"$root/.venv/bin/python" "$root/tests/cluster/compare.py" "$work/local" "$work/cluster"
