# What all of our own code is compiled with.
add_library(nksvd_internal INTERFACE)
target_include_directories(nksvd_internal INTERFACE "${PROJECT_SOURCE_DIR}/include" .)
target_compile_definitions(nksvd_internal INTERFACE NKSVD_VERSION="${PROJECT_VERSION}")
set(only_public_symbols "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")

add_library(nksvd_plan OBJECT plan/tables.cpp)
target_link_libraries(nksvd_plan PRIVATE nksvd_internal Eigen3::Eigen)

foreach(isa IN LISTS NKSVD_CPU_TARGETS)
  add_library(nksvd_${isa} OBJECT cpu/first_target.cpp cpu/paper_target.cpp cpu/shaped_target.cpp cpu/target.cpp)
  nksvd_compile_for(nksvd_${isa} ${isa})
  list(APPEND objects $<TARGET_OBJECTS:nksvd_${isa}>)
endforeach()

add_library(nksvd_api OBJECT
  api/analysis.cpp api/array.cpp api/axes.cpp api/blueprint.cpp api/cadence.cpp api/cramer_rao.cpp
  api/cuda_loader.cpp api/devices.cpp api/diagnosis.cpp api/directions.cpp api/draw_lines.cpp
  api/estimator.cpp api/first_planner.cpp api/lattice.cpp api/planner.cpp api/residual.cpp api/results.cpp
  api/sampling.cpp api/selector.cpp api/shape_planner.cpp api/simulate.cpp cpu/dispatch.cpp cpu/engine.cpp)
target_link_libraries(nksvd_api PRIVATE nksvd_internal Eigen3::Eigen hwy::hwy TBB::tbb)
file(RELATIVE_PATH lib_from_bin "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
set_source_files_properties(cpu/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS "NKSVD_EACH_TARGET=${nksvd_each_target}")
set_source_files_properties(api/cuda_loader.cpp PROPERTIES COMPILE_DEFINITIONS
  "NKSVD_WITH_CUDA=$<BOOL:${nksvd_with_cuda}>;NKSVD_MODULE_NAME=\"${nksvd_module_name}\";NKSVD_MODULE_FROM_PROGRAM=\"${lib_from_bin}/nksvd\"")
set_source_files_properties(api/cramer_rao.cpp PROPERTIES COMPILE_OPTIONS $<IF:$<CONFIG:Release>,-O1,-O0>) # Never hot.
list(APPEND objects $<TARGET_OBJECTS:nksvd_api> $<TARGET_OBJECTS:nksvd_plan>)

add_library(nksvd ${objects})
add_library(nksvd::nksvd ALIAS nksvd)
target_include_directories(nksvd PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(nksvd PUBLIC cxx_std_20)
target_link_libraries(nksvd PRIVATE hwy::hwy TBB::tbb ${CMAKE_DL_LIBS})
target_link_options(nksvd PRIVATE ${only_public_symbols})
set_target_properties(nksvd PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# The same code with its inner parts in reach, for tests and benchmarks.
add_library(nksvd_whole STATIC EXCLUDE_FROM_ALL ${objects})
target_link_libraries(nksvd_whole PUBLIC nksvd_internal hwy::hwy TBB::tbb ${CMAKE_DL_LIBS})

if(nksvd_with_cuda)
  add_library(nksvd_cuda_host OBJECT ${nksvd_cuda_host_sources})
  target_include_directories(nksvd_cuda_host PRIVATE "${PROJECT_SOURCE_DIR}/kernels")
  target_compile_definitions(nksvd_cuda_host PRIVATE ${nksvd_cuda_definitions})
  target_link_libraries(nksvd_cuda_host PRIVATE nksvd_internal CUDA::toolkit TBB::tbb)

  add_library(nksvd_cuda MODULE ${nksvd_kernel_sources} $<TARGET_OBJECTS:nksvd_cuda_host> $<TARGET_OBJECTS:nksvd_plan>)
  target_compile_options(nksvd_cuda PRIVATE --expt-relaxed-constexpr -Xcompiler=-fvisibility=hidden)
  set_source_files_properties("${PROJECT_SOURCE_DIR}/kernels/first.cu" PROPERTIES COMPILE_OPTIONS "${nksvd_flags_of_first}")
  if(CMAKE_CUDA_ARCHITECTURES MATCHES "^[0-9]+-virtual$")
    target_compile_options(nksvd_cuda PRIVATE -Xfatbin=-compress=false) # The tests execute this very PTX.
  endif()
  target_link_libraries(nksvd_cuda PRIVATE nksvd_internal CUDA::cudart CUDA::cublas CUDA::cusolver TBB::tbb)
  target_link_options(nksvd_cuda PRIVATE ${only_public_symbols} LINKER:--no-undefined)
  set_target_properties(nksvd_cuda PROPERTIES
    OUTPUT_NAME "nksvd_cuda-${PROJECT_VERSION}" LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
    CUDA_RUNTIME_LIBRARY None LINKER_LANGUAGE CXX INSTALL_RPATH_USE_LINK_PATH ON)
  if(NOT BUILD_SHARED_LIBS AND NOT NKSVD_PYTHON)
    target_link_options(nksvd INTERFACE "$<BUILD_INTERFACE:LINKER:-rpath,${PROJECT_BINARY_DIR}>")
  endif()
  add_dependencies(nksvd nksvd_cuda)
  target_link_options(nksvd_whole INTERFACE "LINKER:-rpath,${PROJECT_BINARY_DIR}")
endif()

if(NKSVD_PROGRAM OR NKSVD_FUZZERS)
  add_library(nksvd_io STATIC
    io/audio.cpp io/binary.cpp io/formats.cpp io/mat.cpp io/npy.cpp io/npz.cpp io/open.cpp
    io/recording.cpp io/sigmf.cpp io/source.cpp
    io/text/cells.cpp io/text/columns.cpp io/text/dialect.cpp io/text/lines.cpp io/text/table.cpp)
  target_link_libraries(nksvd_io PUBLIC nksvd_internal fmt::fmt
    PRIVATE nlohmann_json::nlohmann_json PkgConfig::matio PkgConfig::sndfile PkgConfig::libzip)
endif()

if(NKSVD_PROGRAM)
  add_executable(nksvd_program
    cli/context.cpp cli/destination.cpp cli/devices.cpp cli/estimate.cpp cli/estimate_flags.cpp
    cli/feed.cpp cli/geometry.cpp cli/main.cpp cli/side_file.cpp cli/simulate.cpp cli/weights.cpp
    io/write/chart.cpp io/write/columns.cpp io/write/maps.cpp io/write/mat.cpp io/write/model_fields.cpp
    io/write/npz.cpp io/write/output.cpp io/write/periodogram.cpp io/write/plots.cpp
    io/write/records.cpp io/write/residual.cpp io/write/table.cpp)
  # CLI11 is slow to compile and never hot, so the sources that use it are compiled as one.
  set_source_files_properties(cli/devices.cpp cli/estimate_flags.cpp cli/main.cpp cli/simulate.cpp
                              PROPERTIES UNITY_GROUP commands)
  set_target_properties(nksvd_program PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_link_libraries(nksvd_program PRIVATE nksvd nksvd_io CLI11::CLI11 Eigen3::Eigen TBB::tbb ZLIB::ZLIB)
  set_target_properties(nksvd_program PROPERTIES
    OUTPUT_NAME nksvd RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}" INSTALL_RPATH "$ORIGIN/${lib_from_bin}")
endif()
