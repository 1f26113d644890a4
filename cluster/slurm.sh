#!/bin/bash
# sbatch cluster/slurm.sh horns-rev training.workers=16 --out /shared/runs/horns-rev
# Submit it with the project's environment activated. A requeued job resumes.
#SBATCH --job-name=wind-rllib
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head_ip=$(hostname --ip-address | cut -d ' ' -f 1)  # the script runs on the first node
port=$((20000 + SLURM_JOB_ID % 10000))
RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_ADDRESS="$head_ip:$port" RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1

start() {
  # Since Slurm 22.05 a step does not always inherit the job's cores.
  srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$1" \
    ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}" &
}

await_nodes() {
  for _ in $(seq 60); do
    if python -c "import sys, ray; ray.init(logging_level='ERROR'); sys.exit(len(ray.nodes()) < $1)" 2>/dev/null; then
      return
    fi
    sleep 5
  done
  echo "Ray did not start on $1 nodes." >&2
  return 1
}

start "${nodes[0]}" --head --node-ip-address="$head_ip" --port="$port" --include-dashboard=false
await_nodes 1
for node in "${nodes[@]:1}"; do
  start "$node" --address="$RAY_ADDRESS"
done
await_nodes "${#nodes[@]}"

exec python -m wind_rllib.run "$@" --resume  # Slurm's TERM makes it save a checkpoint
