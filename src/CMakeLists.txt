# What all of our own code is compiled with.
add_library(nksvd_internal INTERFACE)
target_include_directories(nksvd_internal INTERFACE "${PROJECT_SOURCE_DIR}/include" .)
target_compile_definitions(nksvd_internal INTERFACE NKSVD_VERSION="${PROJECT_VERSION}")
set(only_public_symbols "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")

add_library(nksvd_plan OBJECT plan/local_lookups.cpp plan/lookups.cpp plan/plane_lookups.cpp)
target_link_libraries(nksvd_plan PRIVATE nksvd_internal Eigen3::Eigen)

foreach(isa IN LISTS NKSVD_CPU_TARGETS)
  add_library(nksvd_${isa} OBJECT
    cpu/covariance_target.cpp cpu/first_target.cpp cpu/local_target.cpp cpu/paper_target.cpp cpu/planes_target.cpp
    cpu/shaped_target.cpp cpu/target.cpp)
  nksvd_compile_for(nksvd_${isa} ${isa})
  list(APPEND objects $<TARGET_OBJECTS:nksvd_${isa}>)
endforeach()

add_library(nksvd_api OBJECT
  analysis/analysis.cpp analysis/bound_design.cpp analysis/cramer_rao.cpp analysis/directions.cpp analysis/residual.cpp
  api/cuda_loader.cpp api/devices.cpp api/estimator.cpp api/race.cpp api/selector.cpp api/self_test.cpp api/wider_band.cpp
  plan/array_path.cpp plan/held_lines.cpp plan/host_plan.cpp plan/line_shape.cpp plan/local_path.cpp
  plan/make_plan.cpp plan/short_path.cpp
  results/diagnosis.cpp results/field_table.cpp results/fields.cpp results/results.cpp
  sampling/array.cpp sampling/axes.cpp sampling/cadence.cpp sampling/calibration.cpp sampling/field_of_view.cpp
  sampling/lattice.cpp sampling/sampling.cpp sampling/sidelobes.cpp
  cpu/dispatch.cpp cpu/engine.cpp
  radar/finder.cpp radar/settings.cpp radar/simulate.cpp radar/tables.cpp
  trials/bound.cpp trials/monte_carlo.cpp trials/scenario.cpp trials/simulate.cpp
  c/device_results.cpp c/guard.cpp c/options.cpp c/plan.cpp c/radar.cpp c/results.cpp c/sampling.cpp c/trials.cpp)
target_link_libraries(nksvd_api PRIVATE nksvd_internal Eigen3::Eigen hwy::hwy TBB::tbb)
nksvd_unite(nksvd_api)
file(RELATIVE_PATH lib_from_bin "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
set_source_files_properties(cpu/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS "NKSVD_EACH_TARGET=${nksvd_each_target}")
set_source_files_properties(api/cuda_loader.cpp PROPERTIES COMPILE_DEFINITIONS
  "NKSVD_WITH_CUDA=$<BOOL:${nksvd_with_cuda}>;NKSVD_MODULE_NAME=\"${nksvd_module_name}\";NKSVD_MODULE_FROM_PROGRAM=\"${lib_from_bin}/nksvd\"")
set_source_files_properties(analysis/bound_design.cpp analysis/cramer_rao.cpp PROPERTIES COMPILE_OPTIONS $<IF:$<CONFIG:Release>,-O1,-O0>) # Never hot.
list(APPEND objects $<TARGET_OBJECTS:nksvd_api> $<TARGET_OBJECTS:nksvd_plan>)

add_library(nksvd ${objects})
add_library(nksvd::nksvd ALIAS nksvd)
target_include_directories(nksvd PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(nksvd PUBLIC cxx_std_20)
target_link_libraries(nksvd PRIVATE hwy::hwy TBB::tbb ${CMAKE_DL_LIBS})
# oneTBB's threads outlive a call, so a host such as Octave must not unload their code.
target_link_options(nksvd PRIVATE ${only_public_symbols} LINKER:-z,nodelete)
set_target_properties(nksvd PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# The same code with its inner parts in reach, for tests and benchmarks.
add_library(nksvd_whole STATIC EXCLUDE_FROM_ALL ${objects})
target_link_libraries(nksvd_whole PUBLIC nksvd_internal hwy::hwy TBB::tbb ${CMAKE_DL_LIBS})

if(nksvd_with_cuda)
  add_library(nksvd_cuda_host OBJECT ${nksvd_cuda_host_sources})
  nksvd_unite(nksvd_cuda_host)
  target_include_directories(nksvd_cuda_host PRIVATE "${PROJECT_SOURCE_DIR}/kernels")
  target_compile_definitions(nksvd_cuda_host PRIVATE ${nksvd_cuda_definitions})
  target_link_libraries(nksvd_cuda_host PRIVATE nksvd_internal CUDA::toolkit TBB::tbb)

  add_library(nksvd_cuda_built OBJECT cuda/architectures.cpp)
  list(JOIN CMAKE_CUDA_ARCHITECTURES " " architectures)
  target_compile_definitions(nksvd_cuda_built PRIVATE "NKSVD_ARCHITECTURES=\"${architectures}\"")
  target_link_libraries(nksvd_cuda_built PRIVATE nksvd_internal)

  add_library(nksvd_cuda MODULE ${nksvd_kernel_sources}
    $<TARGET_OBJECTS:nksvd_cuda_built> $<TARGET_OBJECTS:nksvd_cuda_host> $<TARGET_OBJECTS:nksvd_plan>)
  target_compile_options(nksvd_cuda PRIVATE --expt-relaxed-constexpr -Xcompiler=-fvisibility=hidden)
  set_source_files_properties("${PROJECT_SOURCE_DIR}/kernels/first.cu" PROPERTIES COMPILE_OPTIONS "${nksvd_flags_of_first}")
  if(CMAKE_CUDA_ARCHITECTURES MATCHES "^[0-9]+-virtual$")
    target_compile_options(nksvd_cuda PRIVATE -Xfatbin=-compress=false) # The tests execute this very PTX.
  endif()
  target_link_libraries(nksvd_cuda PRIVATE nksvd_internal CUDA::cudart CUDA::cublas CUDA::cufft CUDA::cusolver TBB::tbb)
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
  add_library(nksvd_io_common OBJECT
    io/binary.cpp io/captures.cpp io/dca1000.cpp io/formats.cpp io/gaps.cpp io/npy.cpp io/open.cpp io/recording.cpp io/sigmf.cpp
    io/source.cpp io/wave.cpp
    io/text/cells.cpp io/text/columns.cpp io/text/contents.cpp io/text/dialect.cpp io/text/header.cpp
    io/text/lines.cpp io/text/names.cpp io/text/settings.cpp io/text/table.cpp io/text/times.cpp)
  nksvd_unite(nksvd_io_common)
  target_link_libraries(nksvd_io_common PUBLIC nksvd_internal fmt::fmt PRIVATE nlohmann_json::nlohmann_json)
  set_target_properties(nksvd_io_common PROPERTIES CXX_VISIBILITY_PRESET default) # The modules call it.

  # Every reader in one library, for tests and benchmarks.
  add_library(nksvd_io STATIC EXCLUDE_FROM_ALL)
  target_link_libraries(nksvd_io PUBLIC nksvd_io_common)

  # See io/on_demand.hpp.
  function(nksvd_add_reader name)
    cmake_parse_arguments(PARSE_ARGV 1 "" "" "" "SOURCES;LIBRARIES")
    add_library(nksvd_io_${name} OBJECT ${_SOURCES})
    nksvd_unite(nksvd_io_${name})
    target_link_libraries(nksvd_io_${name} PRIVATE nksvd_internal fmt::fmt ${_LIBRARIES})
    target_link_libraries(nksvd_io PRIVATE nksvd_io_${name})
    add_library(nksvd_read_${name} MODULE)
    target_link_libraries(nksvd_read_${name} PRIVATE nksvd_io_${name})
    set_target_properties(nksvd_read_${name} PROPERTIES
      OUTPUT_NAME "nksvd_read_${name}-${PROJECT_VERSION}" LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
    set_property(GLOBAL APPEND PROPERTY nksvd_readers nksvd_read_${name})
  endfunction()
  nksvd_add_reader(archive SOURCES io/archive.cpp LIBRARIES PkgConfig::libarchive)
  nksvd_add_reader(audio SOURCES io/audio.cpp LIBRARIES PkgConfig::sndfile)
  nksvd_add_reader(zip SOURCES io/npz.cpp LIBRARIES PkgConfig::libzip)
  nksvd_add_reader(hdf5 LIBRARIES PkgConfig::matio PkgConfig::hdf5 ZLIB::ZLIB SOURCES io/mat.cpp io/mat_elements.cpp
    io/hdf5/catalogue.cpp io/hdf5/netcdf.cpp io/hdf5/objects.cpp io/hdf5/recording.cpp io/hdf5/version2.cpp)
endif()

if(NKSVD_PROGRAM)
  set(writers chart.cpp columns.cpp csv.cpp jsonl.cpp maps.cpp mat.cpp npz.cpp output.cpp periodogram.cpp plots.cpp
              residual.cpp table.cpp scores.cpp target_plot.cpp targets.cpp)
  list(TRANSFORM writers PREPEND io/write/)
  set(commands aperture.cpp context.cpp cube_feed.cpp destination.cpp devices.cpp estimate.cpp estimate_flags.cpp
               even_times.cpp false_times.cpp feed.cpp geometry.cpp main.cpp option_flags.cpp outputs.cpp radar_file.cpp scenario_flags.cpp
               side_file.cpp simulate.cpp targets.cpp trials.cpp weights.cpp)
  list(TRANSFORM commands PREPEND cli/)
  list(APPEND commands io/on_demand.cpp)
  add_executable(nksvd_program ${commands} ${writers})
  set_source_files_properties(${commands} PROPERTIES UNITY_GROUP commands)
  set_source_files_properties(${writers} PROPERTIES UNITY_GROUP writers)
  set_target_properties(nksvd_program PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_link_libraries(nksvd_program PRIVATE nksvd nksvd_io_common CLI11::CLI11 Eigen3::Eigen TBB::tbb ZLIB::ZLIB
                        nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
  target_include_directories(nksvd_program SYSTEM PRIVATE ${matio_INCLUDE_DIRS})
  get_property(readers GLOBAL PROPERTY nksvd_readers)
  add_dependencies(nksvd_program ${readers})
  set_target_properties(nksvd_program PROPERTIES
    OUTPUT_NAME nksvd RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}" ENABLE_EXPORTS ON
    BUILD_RPATH "$ORIGIN;${PROJECT_BINARY_DIR}" INSTALL_RPATH "$ORIGIN/${lib_from_bin};$ORIGIN/${lib_from_bin}/nksvd")
endif()
