# Sets nksvd_with_cuda, and enables the language where there is a toolkit that can serve.
set(nksvd_with_cuda OFF)
set(nksvd_module_name "libnksvd_cuda-${PROJECT_VERSION}.so")
set(nksvd_oldest_gpu 75)
if(NOT NKSVD_CUDA)
  return()
endif()

macro(nksvd_do_without_cuda reason)
  if(NOT NKSVD_CUDA STREQUAL AUTO)
    message(FATAL_ERROR "NKSVD_CUDA is on, but ${reason}")
  endif()
  message(STATUS "nksvd: building for the CPU only, as ${reason}")
  return()
endmacro()

if(NKSVD_THIS_MACHINE AND NKSVD_CUDA STREQUAL AUTO)
  execute_process(COMMAND nvidia-smi --list-gpus OUTPUT_VARIABLE gpus ERROR_QUIET)
  if(NOT gpus MATCHES "GPU [0-9]" AND NOT EXISTS /etc/nv_tegra_release) # A Jetson may lack nvidia-smi.
    nksvd_do_without_cuda("this machine has no GPU, and NKSVD_THIS_MACHINE is on")
  endif()
endif()

find_package(CUDAToolkit 12.0 QUIET) # The first whose nvcc takes C++20.
if(NOT CUDAToolkit_FOUND OR NOT TARGET CUDA::cusolver OR NOT TARGET CUDA::cublas OR NOT TARGET CUDA::cufft)
  nksvd_do_without_cuda("no CUDA Toolkit from 12.0 on, with cuBLAS, cuFFT and cuSOLVER, was found")
endif()
if(NOT CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_COMPILER "${CUDAToolkit_NVCC_EXECUTABLE}")
endif()
execute_process(COMMAND "${CMAKE_CUDA_COMPILER}" --list-gpu-arch OUTPUT_VARIABLE known ERROR_QUIET)

# Machine code for this machine's GPUs if nvcc knows them, else PTX, which the driver compiles.
# -DCMAKE_CUDA_ARCHITECTURES=... chooses others, and the `release` preset lists them all.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                  OUTPUT_VARIABLE present ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+\\.[0-9]" present "${present}")
  string(REPLACE "." "" present "${present}")
  set(architectures "")
  foreach(capability IN LISTS present)
    if(capability LESS nksvd_oldest_gpu)
      continue()
    elseif(known MATCHES "compute_${capability}\n")
      list(APPEND architectures ${capability})
    else()
      list(APPEND architectures ${nksvd_oldest_gpu}-virtual)
    endif()
  endforeach()
  if(present AND NOT architectures)
    nksvd_do_without_cuda("the GPUs here (sm_${present}) are older than sm_${nksvd_oldest_gpu}")
  elseif(NOT architectures)
    set(architectures ${nksvd_oldest_gpu}-virtual)
  endif()
  list(REMOVE_DUPLICATES architectures)
  set(CMAKE_CUDA_ARCHITECTURES "${architectures}")
endif()

set(nksvd_kernel_sources shaped_single.cu shaped_double.cu steady_single.cu steady_double.cu frames_single.cu
    frames_double.cu planes_single.cu planes_double.cu first.cu covariance.cu paper.cu compact.cu pack.cu radar.cu
    snapshots.cu trials.cu)
list(TRANSFORM nksvd_kernel_sources PREPEND "${PROJECT_SOURCE_DIR}/kernels/")

string(REGEX MATCHALL "[0-9]+" wanted "${CMAKE_CUDA_ARCHITECTURES};$ENV{CUDAARCHS}")
foreach(capability IN LISTS wanted)
  if(NOT known MATCHES "compute_${capability}\n")
    nksvd_do_without_cuda("nvcc ${CUDAToolkit_VERSION} does not know sm_${capability}")
  endif()
endforeach()

# Neither enable_language nor the build can fail softly, and nvcc may refuse the host compiler or
# crash on a construct. So it first goes through the kernels themselves, without optimising them.
if(NOT nksvd_working_nvcc STREQUAL CMAKE_CUDA_COMPILER)
  set(host_compiler "${CMAKE_CUDA_HOST_COMPILER}")
  if(DEFINED ENV{CUDAHOSTCXX})
    set(host_compiler "$ENV{CUDAHOSTCXX}")
  endif()
  list(TRANSFORM host_compiler PREPEND -ccbin=)
  separate_arguments(flags UNIX_COMMAND "${CMAKE_CUDA_FLAGS} $ENV{CUDAFLAGS}")
  execute_process(COMMAND "${CMAKE_CUDA_COMPILER}" --help OUTPUT_VARIABLE help ERROR_QUIET)
  set(quickly -Xcicc=-O0)
  if(help MATCHES "-fdevice-syntax-only")
    set(quickly -fdevice-syntax-only)
  endif()
  set(nvcc_commands "")
  foreach(source IN LISTS nksvd_kernel_sources)
    get_filename_component(name "${source}" NAME_WE)
    list(APPEND nvcc_commands COMMAND "${CMAKE_CUDA_COMPILER}" ${host_compiler} ${flags} ${quickly} -std=c++20
         --expt-relaxed-constexpr "-I${PROJECT_SOURCE_DIR}/include" "-I${PROJECT_SOURCE_DIR}/src"
         -gencode=arch=compute_${nksvd_oldest_gpu},code=compute_${nksvd_oldest_gpu}
         -c "${source}" -o "${PROJECT_BINARY_DIR}/CMakeFiles/probe_${name}.o")
  endforeach()
  execute_process(${nvcc_commands} RESULTS_VARIABLE failures OUTPUT_QUIET ERROR_VARIABLE complaint) # Side by side.
  list(FILTER failures EXCLUDE REGEX "^0$")
  if(NOT failures STREQUAL "")
    string(REGEX MATCH "[^\n]*(error|fatal|fault|No such)[^\n]*" complaint "${complaint}")
    string(REGEX REPLACE "[\\\\\"]" "" complaint "${complaint}")
    nksvd_do_without_cuda("nvcc cannot compile C++20 here as the kernels use it: ${complaint}")
  endif()
  set(nksvd_working_nvcc "${CMAKE_CUDA_COMPILER}" CACHE INTERNAL "")
endif()

enable_language(CUDA)
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION) # CMake knows this flag only from 3.25.2 on.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
endif()
set(CMAKE_CUDA_STANDARD 20)
set(nksvd_with_cuda ON)

# Version numbers do not tell: Jetson's toolkits lack it, where others of the same number have it.
include(CheckCXXSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES CUDA::cusolver)
check_cxx_symbol_exists(cusolverDnXsyevBatched cusolverDn.h NKSVD_HAS_XSYEV_BATCHED)
unset(CMAKE_REQUIRED_LIBRARIES)
set(nksvd_cuda_definitions NKSVD_HAS_XSYEV_BATCHED=$<BOOL:${NKSVD_HAS_XSYEV_BATCHED}> NKSVD_OLDEST_GPU=${nksvd_oldest_gpu})

set(nksvd_cuda_host_sources context.cpp engine.cpp linear_algebra.cpp module.cpp radar.cpp staging.cpp transforms.cpp)
list(TRANSFORM nksvd_cuda_host_sources PREPEND "${PROJECT_SOURCE_DIR}/src/cuda/")
set(nksvd_flags_of_first --use_fast_math)
