nksvd_require(GTest libgtest-dev)
nksvd_require(rapidcheck librapidcheck-dev)
nksvd_report_missing()

# Test code is not worth the time that optimising it takes.
add_library(nksvd_test_support INTERFACE)
target_include_directories(nksvd_test_support INTERFACE .)
target_compile_options(nksvd_test_support INTERFACE -O0)
target_link_libraries(nksvd_test_support INTERFACE nksvd_whole GTest::gtest_main)

# Adds a CTest test for each named group of a GoogleTest program, and one for the rest.
function(nksvd_add_tests program)
  cmake_parse_arguments(PARSE_ARGV 1 "" "" LABEL "GROUPS;ENVIRONMENT")
  list(JOIN _GROUPS ".*:" named)
  foreach(group IN LISTS _GROUPS ITEMS rest)
    set(filter "${group}.*")
    if(group STREQUAL rest)
      set(filter "-${named}.*")
    endif()
    add_test(NAME ${program}.${group} COMMAND ${program} --gtest_brief=1 --gtest_filter=${filter})
    set_tests_properties(${program}.${group} PROPERTIES LABELS ${_LABEL} ENVIRONMENT "${_ENVIRONMENT}")
  endforeach()
endfunction()

foreach(isa IN LISTS NKSVD_CPU_TARGETS)
  add_library(nksvd_probe_${isa} OBJECT unit/probe_target.cpp)
  nksvd_compile_for(nksvd_probe_${isa} ${isa})
  target_compile_options(nksvd_probe_${isa} PRIVATE -O1)
  list(APPEND probes $<TARGET_OBJECTS:nksvd_probe_${isa}>)
endforeach()

add_executable(unit
  unit/arrays_test.cpp unit/axes_test.cpp unit/components_test.cpp unit/covariance_test.cpp
  unit/decay_test.cpp unit/estimator_test.cpp unit/fields_test.cpp
  unit/first_pass_test.cpp unit/given_test.cpp unit/jumps_test.cpp unit/local_test.cpp unit/noise_test.cpp
  unit/ordinary_test.cpp unit/output_test.cpp unit/planes_test.cpp unit/primitives_test.cpp
  unit/properties_test.cpp unit/race_test.cpp unit/radar_test.cpp unit/sampling_test.cpp
  unit/scientific_test.cpp unit/shapes_test.cpp unit/statistics_test.cpp unit/stats_test.cpp unit/targets_test.cpp unit/trials_test.cpp
  unit/user_cases_test.cpp unit/weights_test.cpp unit/whole_grid_test.cpp unit/wide_target.cpp ${probes})
target_compile_definitions(unit PRIVATE "NKSVD_EACH_TARGET=${nksvd_each_target}")
target_link_libraries(unit PRIVATE nksvd_test_support Eigen3::Eigen rapidcheck)
nksvd_unite(unit)
set_source_files_properties(unit/shapes_test.cpp unit/wide_target.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Thousands of trials of one path tell a sanitizer nothing that the first did not.
set(statistical ColouredStatistics FalseAlarms Intervals MoreIntervals Order ShapedStatistics)
set(cases 100)
if(NKSVD_SANITIZE)
  set(cases 2)
endif()
nksvd_add_tests(unit LABEL cpu GROUPS Components FirstPass Given Jumps Local Noise Planes Primitives Properties RadarTargets Sizes UserCases WholeGrid ${statistical}
                ENVIRONMENT "RC_PARAMS=seed=1 max_success=${cases} noshrink=1")
if(NKSVD_SANITIZE)
  list(TRANSFORM statistical PREPEND unit.)
  set_tests_properties(${statistical} unit.Sizes PROPERTIES DISABLED ON)
endif()

add_executable(threads unit/threads_test.cpp)
target_link_libraries(threads PRIVATE nksvd_test_support)
nksvd_add_tests(threads LABEL threads)

if(NOT NKSVD_SANITIZE)
  add_executable(allocation unit/allocation_test.cpp)
  target_link_libraries(allocation PRIVATE nksvd_test_support)
  nksvd_add_tests(allocation LABEL cpu)

  add_executable(baselines unit/baselines_test.cpp)
  target_link_libraries(baselines PRIVATE nksvd_test_support nksvd_baselines)
  nksvd_add_tests(baselines LABEL cpu)
endif()

if(NKSVD_BENCHMARKS)
  add_executable(rivals unit/rivals_test.cpp)
  target_link_libraries(rivals PRIVATE nksvd_test_support nksvd_rivals)
  nksvd_add_tests(rivals LABEL cpu)
endif()

if(NKSVD_SANITIZE) # `make test-bindings` runs it against the installed library.
  enable_language(C)
  add_executable(c_interface bindings/interface.c)
  target_link_libraries(c_interface PRIVATE nksvd_whole)
  add_test(NAME c_interface COMMAND c_interface)
endif()

if(nksvd_with_cuda)
  add_subdirectory(emulator)
  set(on_emulator "NKSVD_CUDA_MODULE=$<TARGET_FILE:nksvd_emulated_cuda>")
  add_library(cuda_comparisons OBJECT cuda/backend_test.cpp cuda/first_test.cpp cuda/given_test.cpp cuda/graph_test.cpp
              cuda/grid_test.cpp cuda/large_test.cpp cuda/radar_test.cpp cuda/rivals_test.cpp cuda/shaped_test.cpp cuda/trials_test.cpp)
  nksvd_unite(cuda_comparisons)
  target_link_libraries(cuda_comparisons PUBLIC nksvd_test_support nksvd_gpu_rivals)

  add_executable(cuda_emulated cuda/automatic_test.cpp cuda/emulator_test.cpp cuda/faults_test.cpp
                 cuda/grid_hand_on_test.cpp cuda/hardware_test.cpp)
  target_link_libraries(cuda_emulated PRIVATE cuda_comparisons nksvd_emulated_rivals)
  nksvd_unite(cuda_emulated)
  add_dependencies(cuda_emulated nksvd_emulated_cuda)
  set(comparisons Cuda CudaFirst CudaGiven CudaGraph CudaGrid CudaRadar CudaRefined CudaShaped CudaTrials)
  nksvd_add_tests(cuda_emulated LABEL cuda GROUPS ${comparisons} CudaLarge CudaRivals Emulated ENVIRONMENT ${on_emulator})

  if(NOT NKSVD_SANITIZE)
    target_sources(cuda_emulated PRIVATE cuda/ptx_test.cpp)
    target_link_libraries(cuda_emulated PRIVATE nksvd_ptx)
    set(ptx_folder "${CMAKE_CURRENT_BINARY_DIR}/emulator")
    target_compile_definitions(cuda_emulated PRIVATE NKSVD_TEST_KERNELS="${ptx_folder}/test_kernels.ptx")
    foreach(group IN LISTS comparisons)
      add_test(NAME cuda_from_ptx.${group} COMMAND cuda_emulated --gtest_brief=1 --gtest_filter=${group}.*)
      set_tests_properties(cuda_from_ptx.${group} PROPERTIES LABELS "cuda;ptx" ENVIRONMENT "${on_emulator};NKSVD_PTX=${ptx_folder}")
    endforeach()

    add_executable(cuda_on_gpu cuda/on_gpu_main.cpp)
    target_link_libraries(cuda_on_gpu PRIVATE cuda_comparisons nksvd_rival_kernels)
    add_dependencies(cuda_on_gpu nksvd_cuda)
    add_test(NAME cuda_on_gpu COMMAND cuda_on_gpu --gtest_brief=1 --gtest_filter=-CudaLarge.*)
    set_tests_properties(cuda_on_gpu PROPERTIES LABELS cuda SKIP_RETURN_CODE 77)
  endif()
endif()

if(NKSVD_SANITIZE)
  add_custom_target(sanitized_tests DEPENDS unit threads c_interface $<$<BOOL:${nksvd_with_cuda}>:cuda_emulated>)
endif()

if(TARGET nksvd_io)
  # Without libFuzzer, each fuzz target replays the inputs that once broke it.
  foreach(parser audio container npy sigmf text)
    add_executable(replay_${parser} fuzz/${parser}.cpp fuzz/replay.cpp)
    target_link_libraries(replay_${parser} PRIVATE nksvd_io)
    add_test(NAME replay.${parser} COMMAND replay_${parser} "${CMAKE_CURRENT_SOURCE_DIR}/fuzz/inputs/${parser}")
    set_tests_properties(replay.${parser} PROPERTIES LABELS cpu)
  endforeach()
endif()
