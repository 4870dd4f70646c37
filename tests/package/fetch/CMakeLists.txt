# A project that takes nksvd from git.
cmake_minimum_required(VERSION 3.22)
project(fetching LANGUAGES CXX)

include(FetchContent)
FetchContent_Declare(nksvd GIT_REPOSITORY "${NKSVD_URL}" GIT_TAG main)
FetchContent_MakeAvailable(nksvd)

add_executable(one_estimate "${nksvd_SOURCE_DIR}/examples/one_estimate.cpp")
target_link_libraries(one_estimate PRIVATE nksvd::nksvd)
