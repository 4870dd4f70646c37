# An out-of-tree module, which builds against an installed nksvd.
cmake_minimum_required(VERSION 3.22)
project(gr-nksvd LANGUAGES C CXX)
include(GNUInstallDirs)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_INSTALL_RPATH "${CMAKE_INSTALL_FULL_LIBDIR}")
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${NKSVD_WARNINGS_AS_ERRORS}>:-Werror>)

find_package(PkgConfig REQUIRED)
pkg_check_modules(nksvd REQUIRED IMPORTED_TARGET nksvd)
pkg_check_modules(runtime REQUIRED IMPORTED_TARGET gnuradio-runtime>=3.10 spdlog)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

add_library(gnuradio-nksvd SHARED line_estimator.cpp)
target_include_directories(gnuradio-nksvd PUBLIC include)
target_link_libraries(gnuradio-nksvd PUBLIC PkgConfig::runtime PRIVATE PkgConfig::nksvd)

pybind11_add_module(gr_nksvd NO_EXTRAS python_module.cpp)
target_compile_options(gr_nksvd PRIVATE -O0) # It only ever makes a block.
target_link_libraries(gr_nksvd PRIVATE gnuradio-nksvd)

set(PYTHON_FOLDER "lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/dist-packages" CACHE STRING
    "Where the Python module is installed, under the prefix")
install(TARGETS gnuradio-nksvd)
install(TARGETS gr_nksvd DESTINATION "${PYTHON_FOLDER}")
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES nksvd_line_estimator.block.yml DESTINATION "${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks")
