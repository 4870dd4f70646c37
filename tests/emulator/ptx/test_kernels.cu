// One right kernel, and one for each fault that the machine should find.
extern __shared__ int room[];
#define KERNEL(name) extern "C" __global__ void name(int* out, int zero)
#define ME threadIdx.x

__device__ __noinline__ int collatz(int n) {
  int steps = 0;
  for (; n != 1; ++steps) n = n % 2 ? 3 * n + 1 : n / 2;
  return steps;
}

KERNEL(right) {
  room[ME] = collatz(ME + 1);
  __syncthreads();
  out[ME] = __shfl_xor_sync(~0U, room[63 - ME], 1);
}
KERNEL(lanes_race) { room[ME] = ME, __syncthreads(), room[ME] = room[ME ^ 1]; }
KERNEL(warps_race) { room[ME] = ME, __syncwarp(), out[ME] = room[ME ^ 32]; }
KERNEL(undefined) {
  if (room[ME]) out[ME] = 1;
}
KERNEL(misaligned) { *(int*)((char*)out + 2 + zero) = 1; }
KERNEL(past_shared) { room[ME + 1] = 1; }
KERNEL(past_global) { out[ME + 1] = 1; }
KERNEL(half_barrier) {
  if (ME % 2) out[ME] = 1, __syncthreads();
}
KERNEL(one_warp_barrier) {
  if (ME < 32) out[ME] = 1, __syncthreads();
}
KERNEL(half_shuffle) {
  if (ME % 2) out[ME] = __shfl_xor_sync(~0U, ME, 1);
}
KERNEL(half_vote) {
  if (ME % 2) out[ME] = __any_sync(~0U, ME);
}
