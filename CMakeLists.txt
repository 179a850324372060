# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
file(STRINGS python/icsrc/_support/version.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-icsrc VERSION ${version} LANGUAGES NONE)

set(ICSRC_KERNEL AUTO CACHE STRING "Build the C++ kernel: ON, OFF, or AUTO if it can be built")
option(ICSRC_DEB "Let cpack make a Debian package, as tools/make-deb does" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# SKBUILD is set when pip drives the build; pip then chooses the interpreter and the folders.
if(NOT SKBUILD)
  include(cmake/ChoosePython.cmake)
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter OPTIONAL_COMPONENTS Development.Module)
if(SKBUILD)
  set(ICSRC_PACKAGE_DIR gnuradio/icsrc)
else()
  include(cmake/SystemInstall.cmake)
  if(UNIX) # the tests need a shell and DESTDIR
    include(cmake/Tests.cmake)
  endif()
endif()

if(ICSRC_KERNEL)
  include(cmake/Kernel.cmake)
endif()
if(NOT TARGET _kernel) # `icsrc doctor` and the warning about the slower back end quote this
  set(reason "ICSRC_KERNEL was ${ICSRC_KERNEL}")
  if(lacking)
    set(reason "the build lacked ${lacking}")
  endif()
  file(WRITE ${PROJECT_BINARY_DIR}/why_no_kernel.txt "${reason}\n")
  install(FILES ${PROJECT_BINARY_DIR}/why_no_kernel.txt DESTINATION ${ICSRC_PACKAGE_DIR})
endif()

install(DIRECTORY python/icsrc/ DESTINATION ${ICSRC_PACKAGE_DIR}
  FILES_MATCHING PATTERN "*.py" PATTERN "*.json" PATTERN "*.csv" PATTERN "py.typed"
  PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${ICSRC_PACKAGE_DIR}
  FILES_MATCHING PATTERN "*.yml" PATTERN "*.grc")

if(ICSRC_DEB)
  include(cmake/DebianPackage.cmake)
endif()
