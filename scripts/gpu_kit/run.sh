#!/bin/bash
# run.sh [STEP...]: runs the steps below, and fails if any does. Logs go to $OUT/STEP.log.
#
# Each process has a time limit, so that one fault costs no other step. Those of the default steps
# add up to under 10 minutes.
. "$(dirname "$0")/env.sh"
logs=${OUT:-nksvd-logs}
mkdir -p "$logs"

limited() { timeout -k 2 "$@" || echo "FAILED with status $?: ${*:2}"; }
# Runs `$1 WORD` for each further word at once, and prints their outputs in turn.
side_by_side() {
  local folder word
  folder=$(mktemp -d)
  for word in "${@:2}"; do "$1" "$word" >"$folder/$word" 2>&1 & done
  wait
  tail -n +1 "$folder"/*
  rm -r "$folder"
}

facts() {
  limited 5 nvidia-smi --query-gpu=name,driver_version,pcie.link.gen.current --format=csv,noheader
  grep -m1 'model name' /proc/cpuinfo
  echo "CUDA's libraries are from $CUDA_LIBS"
  ldd "$NKSVD_CUDA_MODULE" "$UNPACKED"/bin/* | sed -n 's/not found/FAILED to load/p'
  limited 15 nksvd devices | sed 's/not available/FAILED: &/'
}
selftest() { limited 50 nksvd selftest; }

# An illegal access ends a context, so each suite has a process.
suite() { limited 60 cuda_on_gpu --gtest_brief=1 --gtest_filter="$1.*"; }
tests() { side_by_side suite $(cuda_on_gpu --gtest_list_tests | sed -n '/CudaLarge/d; s/^\(\w*\)\.$/\1/p'); }
large_in() { limited 90 cuda_on_gpu --gtest_filter="CudaLarge.*_$1"; }
large() { side_by_side large_in single double; }
framework() { limited 50 python3 "$KIT/test_frameworks.py" "$1"; }
frameworks() { side_by_side framework PyTorch CuPy Jax; }
libraries() { limited 20 python3 "$KIT/libraries.py"; }
clean() { limited 180 nksvd-bench-devices clean/; }
flawed() { limited 110 nksvd-bench-devices flawed/; }

sanitizer() {
  limited 240 compute-sanitizer --tool "$1" --print-limit 10 --kernel-name kns=nksvd --error-exitcode 9 \
    cuda_on_gpu --gtest_brief=1 --gtest_filter='*refined_single-CudaLarge.*:CudaGraph.*'
}
sanitizers() { side_by_side sanitizer memcheck racecheck synccheck initcheck; }
# WORKLOADS names others of nksvd-bench-devices.
profile() {
  for workload in ${WORKLOADS:-clean/k7_m32_paper clean/k3_m32 clean/line8_t64_coherent clean/frame4096 flawed/frame4096_pair}; do
    echo "== $workload"
    limited 60 ncu --clock-control none --kernel-name 'regex:first_|solve|search_|pass_over_|newton|sparse_code' --launch-count 16 \
      --section SpeedOfLight --section Occupancy --section WarpStateStats --section MemoryWorkloadAnalysis \
      --print-details all nksvd-bench-devices --once --most 8192 "$workload"
  done
}

defaults=(facts selftest tests large frameworks libraries clean flawed)
[ $# -gt 0 ] || set -- "${defaults[@]}"
for step; do
  [[ " ${defaults[*]} sanitizers profile " == *" $step "* ]] ||
    { echo "There is no step $step, only ${defaults[*]} sanitizers profile." >&2; exit 2; }
done
status=0
for step; do
  start=$SECONDS
  "$step" >"$logs/$step.log" 2>&1
  if grep -q FAILED "$logs/$step.log"; then verdict=FAILED status=1; else verdict=passed; fi
  echo "#### $step $verdict in $((SECONDS - start)) s"
  { grep -m4 FAILED "$logs/$step.log"; tail -n 6 "$logs/$step.log"; } | cut -c1-150
done
exit $status
