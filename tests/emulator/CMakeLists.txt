nksvd_require(Boost libboost-context-dev CONFIG COMPONENTS context)
nksvd_report_missing()

add_library(nksvd_emulator SHARED fibers.cpp libraries.cpp memory.cpp runtime.cpp streams.cpp)
target_include_directories(nksvd_emulator PUBLIC .)
target_link_libraries(nksvd_emulator PUBLIC CUDA::toolkit PRIVATE Boost::context Eigen3::Eigen)
set_source_files_properties(libraries.cpp PROPERTIES COMPILE_OPTIONS $<IF:$<CONFIG:Release>,-O1,-O0>)

# The CUDA module once more: the same host objects, and the same kernel sources as C++.
foreach(source IN LISTS nksvd_kernel_sources)
  cmake_path(GET source STEM name)
  set(wrapper "${CMAKE_CURRENT_BINARY_DIR}/${name}_on_host.cpp")
  set(prelude "#include \"device.hpp\"\n")
  if(name STREQUAL compact)
    set(prelude "#include \"thrust.hpp\"\n")
  endif()
  file(CONFIGURE OUTPUT "${wrapper}" CONTENT "${prelude}#include \"${source}\"\n")
  list(APPEND wrappers "${wrapper}")
endforeach()
add_library(nksvd_emulated_cuda MODULE ${wrappers} register_kernels.cpp
            $<TARGET_OBJECTS:nksvd_cuda_host> $<TARGET_OBJECTS:nksvd_plan>)
target_include_directories(nksvd_emulated_cuda PRIVATE "${PROJECT_SOURCE_DIR}/kernels")
target_include_directories(nksvd_emulated_cuda SYSTEM PRIVATE "${CUDAToolkit_INCLUDE_DIRS}/cccl")
target_compile_options(nksvd_emulated_cuda PRIVATE -O1 -Wno-unknown-pragmas -fno-math-errno)
target_compile_definitions(nksvd_emulated_cuda PRIVATE NKSVD_ISA=emulated NKSVD_STAGE=inline)
target_link_libraries(nksvd_emulated_cuda PRIVATE nksvd_internal nksvd_emulator)
target_link_options(nksvd_emulated_cuda PRIVATE LINKER:--no-undefined)

# The program on the emulated device.
if(TARGET nksvd_program)
  file(GENERATE OUTPUT "${PROJECT_BINARY_DIR}/nksvd-emulated" INPUT nksvd-emulated.in
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
endif()
