// The driver compiles PTX a source at a time, so each large kernel has a source of its own.
#include "frames.cuh"

namespace nksvd::kernels {
template LocalKernels<float> frame_kernels();
}
