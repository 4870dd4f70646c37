# Finds dependencies, and names all the missing ones at once by their Debian packages.
find_package(PkgConfig QUIET)

macro(nksvd_require name package)
  find_package(${name} QUIET ${ARGN})
  if(NOT ${name}_FOUND)
    list(APPEND nksvd_missing ${package})
  endif()
endmacro()

macro(nksvd_require_pc name package)
  if(PKG_CONFIG_FOUND)
    pkg_check_modules(${name} QUIET IMPORTED_TARGET GLOBAL ${name})
  else()
    list(APPEND nksvd_missing pkg-config)
  endif()
  if(NOT ${name}_FOUND)
    list(APPEND nksvd_missing ${package})
  endif()
endmacro()

function(nksvd_report_missing)
  if(nksvd_missing)
    list(REMOVE_DUPLICATES nksvd_missing)
    list(JOIN nksvd_missing " " packages)
    message(FATAL_ERROR
      "nksvd needs packages that are missing: ${packages}\n"
      "On Debian or Ubuntu:\n  sudo apt-get install ${packages}\n"
      "The library itself needs g++, libhwy-dev, libtbb-dev and libeigen3-dev.")
  endif()
endfunction()
