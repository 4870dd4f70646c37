foreach(isa IN LISTS NKSVD_CPU_TARGETS)
  add_library(nksvd_nomp_${isa} OBJECT EXCLUDE_FROM_ALL nomp_target.cpp)
  nksvd_compile_for(nksvd_nomp_${isa} ${isa})
  list(APPEND objects $<TARGET_OBJECTS:nksvd_nomp_${isa}>)
endforeach()

add_library(nksvd_baselines STATIC EXCLUDE_FROM_ALL
  common.cpp decaying.cpp grid.cpp gridless.cpp methods.cpp nomp.cpp planar.cpp subspace.cpp ${objects})
target_include_directories(nksvd_baselines PUBLIC .)
target_link_libraries(nksvd_baselines PUBLIC nksvd_whole Eigen3::Eigen)
nksvd_unite(nksvd_baselines)
# These are never timed, and -O3 takes minutes over them.
set_source_files_properties(decaying.cpp planar.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
set_source_files_properties(nomp.cpp PROPERTIES
  COMPILE_DEFINITIONS "NKSVD_EACH_TARGET=${nksvd_each_target}" SKIP_UNITY_BUILD_INCLUSION ON)
