# Sets nksvd_with_cuda, and enables the language where there is a toolkit.
set(nksvd_with_cuda OFF)
set(nksvd_module_name "libnksvd_cuda-${PROJECT_VERSION}.so")
if(NOT NKSVD_CUDA)
  return()
endif()

find_package(CUDAToolkit 12.6.2 QUIET) # The first with cusolverDnXsyevBatched.
if(NOT CUDAToolkit_FOUND OR NOT TARGET CUDA::cusolver)
  if(NOT NKSVD_CUDA STREQUAL AUTO)
    message(FATAL_ERROR "NKSVD_CUDA is on, but no CUDA Toolkit from 12.6.2 on was found")
  endif()
  message(STATUS "nksvd: no CUDA Toolkit from 12.6.2 on; building for the CPU only")
  return()
endif()

# Machine code for this machine's GPUs if it has any, else PTX that any driver can compile.
# -DCMAKE_CUDA_ARCHITECTURES=... chooses others, and the `release` preset lists them all.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                  OUTPUT_VARIABLE capabilities ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+\\.[0-9]" capabilities "${capabilities}")
  string(REPLACE "." "" capabilities "${capabilities}")
  list(FILTER capabilities INCLUDE REGEX "^(75|[89].|1..)$")
  list(REMOVE_DUPLICATES capabilities)
  if(NOT capabilities)
    set(capabilities 75-virtual)
  endif()
  set(CMAKE_CUDA_ARCHITECTURES "${capabilities}")
endif()
if(NOT CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_COMPILER "${CUDAToolkit_NVCC_EXECUTABLE}")
endif()
enable_language(CUDA)
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION) # CMake knows this flag only from 3.25.2 on.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
endif()
set(CMAKE_CUDA_STANDARD 20)
set(nksvd_with_cuda ON)

set(nksvd_cuda_host_sources engine.cpp linear_algebra.cpp module.cpp staging.cpp)
list(TRANSFORM nksvd_cuda_host_sources PREPEND "${PROJECT_SOURCE_DIR}/src/cuda/")
set(nksvd_kernel_sources compact.cu paper.cu refined.cu shaped.cu)
list(TRANSFORM nksvd_kernel_sources PREPEND "${PROJECT_SOURCE_DIR}/kernels/")
