// What the pipelines of one engine share.
#pragma once

#include "cuda/budget.hpp"
#include "cuda/linear_algebra.hpp"
#include "cuda/queues.hpp"

namespace nksvd::cuda {

inline bool hands_on_aside(const core::Plan& plan) {
  return !plan.run_paper &&
         (plan.first.grid > 0 || plan.covariance.capacity > 0 || plan.local.bins > 0);
}

struct Services {
  Services(const core::Plan& plan, const CudaOptions& options)
      : device(options.device),
        compute(static_cast<cudaStream_t>(options.stream)),
        aside(hands_on_aside(plan) ? make_stream() : nullptr),
        budget(options),
        algebra(plan, general()) {}

  /// The stream of the general search, unless that is enqueued.
  [[nodiscard]] cudaStream_t general() const { return aside ? aside.get() : compute; }

  /// Makes that stream wait for all that is now on the caller's.
  void fork() const {
    if (!aside) return;
    NKSVD_CHECK(cudaEventRecord(forked.get(), compute));
    NKSVD_CHECK(cudaStreamWaitEvent(aside.get(), forked.get(), 0));
  }

  int device;
  cudaStream_t compute;  ///< The caller's stream.
  Stream aside;          ///< For what a first pass hands on, so that the next chunk need not wait.
  Event forked = make_event();
  Stream uploads = make_stream();
  Budget budget;
  LinearAlgebra algebra;
  Queues queues;
};

}  // namespace nksvd::cuda
