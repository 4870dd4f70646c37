#include "cuda/transforms.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <numeric>

namespace nksvd::cuda {

Transforms::Transforms(std::vector<int> lengths, bool single, cudaStream_t stream)
    : lengths_(std::move(lengths)),
      size_(std::reduce(lengths_.begin(), lengths_.end(), 1, std::multiplies<>())),
      single_(single),
      stream_(stream) {}

Transforms::~Transforms() {
  for (const auto& [count, plan] : plans_) cufftDestroy(plan);
}

cufftHandle Transforms::plan_for(int count) {
  if (const auto made = plans_.find(count); made != plans_.end()) return made->second;
  cufftHandle plan = 0;
  NKSVD_CHECK(cufftPlanMany(&plan, static_cast<int>(lengths_.size()), lengths_.data(), nullptr, 1,
                            0, nullptr, 1, 0, single_ ? CUFFT_C2C : CUFFT_Z2Z, count));
  const cufftResult status = cufftSetStream(plan, stream_);
  if (status != CUFFT_SUCCESS) cufftDestroy(plan);
  check(status, "cufftSetStream");
  return plans_[count] = plan;
}

int Transforms::largest_part(std::ptrdiff_t count) const {
  constexpr std::ptrdiff_t most_entries = 1 << 30;  // cuFFT counts them in an int.
  return static_cast<int>(std::bit_floor(std::size_t(std::min(count, most_entries / size_))));
}

void Transforms::plan_up_to(std::ptrdiff_t count) {
  for (int part = largest_part(count); part > 0; part /= 2) plan_for(part);
}

void Transforms::run(std::ptrdiff_t count, void* from, void* to) {
  for (std::ptrdiff_t done = 0; done < count;) {
    const int part = largest_part(count - done);
    if (single_) {
      NKSVD_CHECK(cufftExecC2C(plan_for(part), static_cast<cufftComplex*>(from) + done * size_,
                               static_cast<cufftComplex*>(to) + done * size_, CUFFT_FORWARD));
    } else {
      NKSVD_CHECK(cufftExecZ2Z(plan_for(part),
                               static_cast<cufftDoubleComplex*>(from) + done * size_,
                               static_cast<cufftDoubleComplex*>(to) + done * size_, CUFFT_FORWARD));
    }
    done += part;
  }
}

}  // namespace nksvd::cuda
