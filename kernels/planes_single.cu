// The driver compiles PTX a source at a time, so each large kernel has a source of its own.
#include "planes.cuh"

namespace nksvd::kernels {
template LocalKernels<float> plane_kernels();
}
