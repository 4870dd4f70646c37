// Enqueued work, and graphs of it, beside the estimator's other calls.
#include "graph.hpp"

#include "comparison.hpp"
#include "guarded.hpp"

namespace nksvd::testing {
namespace {

class CudaGraph : public Cuda {
 protected:
  /// Calls use(estimator, arrays, trials, expected) for each kind of first pass, on a new stream.
  template <class Use>
  void with_each_kind(Use use) {
    for (const Scenario& scenario :
         {Scenario{.lines = 1, .samples = 8, .length = 8},
          Scenario{.lines = 1, .samples = 6, .length = 6, .snapshots = 20},
          Scenario{.lines = 1, .grid = {16, 16}}}) {
      SCOPED_TRACE(std::to_string(scenario.samples) + " samples");
      const Trials trials = simulate(scenario, 6);
      const Results expected = on(Backend::cpu, trials.sampling(), trials.batch().slice(0, 3));
      const cuda::Stream stream = cuda::make_stream();
      options.cuda.stream = stream_ = stream.get();
      with_estimator(trials.sampling(), Backend::cuda, [&](auto& estimator) {
        DeviceArrays arrays(stream_);
        use(estimator, arrays, trials, expected);
      });
    }
  }

  cudaStream_t stream_ = nullptr;
};

TEST_P(CudaGraph, OneOutlivesHostBatchesAndLargerOnes) {
  with_each_kind([&](auto& estimator, DeviceArrays& arrays, const Trials& trials,
                     const Results& expected) {
    const Batch batch = arrays.upload(trials.batch());
    const ResultsView results = arrays.results(6, estimator.result_shape(batch));
    estimator.enqueue(batch.slice(0, 4), results.slice(0, 4));
    const Graph graph(stream_, [&] { estimator.enqueue(batch.slice(0, 3), results.slice(0, 3)); });
    Results on_host;
    estimator.estimate(trials.batch().slice(0, 4), on_host);
    estimator.enqueue(batch, results);
    for_each_array(results, [&](unsigned char* first, std::size_t bytes) {
      NKSVD_CHECK(cudaMemsetAsync(first, 0, bytes, stream_));
    });
    graph.launch();
    expect_all_alike(expected, arrays.download(results.slice(0, 3)));
  });
}

TEST_P(CudaGraph, AHostBatchDoesNotDisturbWorkThatIsStillQueued) {
  with_each_kind(
      [&](auto& estimator, DeviceArrays& arrays, const Trials& trials, const Results& expected) {
        const Batch batch = arrays.upload(trials.batch());
        const ResultsView results = arrays.results(6, estimator.result_shape(batch));
        estimator.enqueue(batch, results);
        Results on_host;
        estimator.estimate(trials.batch().slice(0, 3), on_host);
        expect_all_alike(expected, on_host);
        expect_all_alike(expected, arrays.download(results.slice(0, 3)));
      });
}

INSTANTIATE_TEST_SUITE_P(, CudaGraph,
                         ::testing::Combine(::testing::Values(Method::refined), ::testing::Bool()),
                         name_of);

}  // namespace
}  // namespace nksvd::testing
