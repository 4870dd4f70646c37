// A batch whose samples and results both stay in GPU memory, on the caller's stream.
#include <cuda_runtime_api.h>

#include <iostream>
#include <memory>
#include <nksvd/nksvd.hpp>
#include <vector>

namespace {

void check(cudaError_t status) {
  if (status != cudaSuccess) throw nksvd::DeviceError(cudaGetErrorString(status));
}

template <class T>
auto device_array(std::ptrdiff_t count) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, count * sizeof(T)));
  return std::unique_ptr<T, decltype(&cudaFree)>(static_cast<T*>(memory), cudaFree);
}

void run(cudaStream_t stream) {
  constexpr std::ptrdiff_t problems = 100;
  const nksvd::Trials trials = nksvd::simulate({.samples = 64}, problems);
  const auto samples = device_array<std::complex<double>>(std::ssize(trials.samples));
  check(cudaMemcpyAsync(samples.get(), trials.samples.data(),
                        trials.samples.size() * sizeof trials.samples[0], cudaMemcpyHostToDevice,
                        stream));
  const nksvd::Batch batch = nksvd::Batch::row_major(samples.get(), problems, 64).on_device();

  nksvd::Options options;
  options.cuda.stream = stream;
  nksvd::Estimator<float> estimator(trials.sampling(), options);
  nksvd::DeviceResults results;
  results.reset(problems, estimator.result_shape(batch), options.cuda.device);
  estimator.estimate(batch, results.view());

  // Further kernels could read the results where they are. Here one summary comes back.
  nksvd::Summary first;
  check(cudaMemcpyAsync(&first, results.view().summaries, sizeof first, cudaMemcpyDeviceToHost,
                        stream));
  check(cudaStreamSynchronize(stream));
  std::cout << "the first problem has " << first.line_count << " lines\n";
}

}  // namespace

int main() {
  try {
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
    run(stream);
    check(cudaStreamDestroy(stream));
  } catch (const nksvd::DeviceError& error) {
    std::cerr << "CUDA: " << error.what() << '\n';
    return 1;
  }
}
