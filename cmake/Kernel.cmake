# SPDX-License-Identifier: GPL-3.0-or-later
# Builds gnuradio.icsrc._kernel, or says which Debian packages it lacks.
include(CheckLanguage)
check_language(CXX)
set(lacking "")
if(NOT CMAKE_CXX_COMPILER)
  list(APPEND lacking g++)
elseif(NOT Python_Development.Module_FOUND)
  list(APPEND lacking python3-dev)
else()
  enable_language(CXX)
  set(least_pybind11 2.9)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__)"
    OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(numpy_version VERSION_GREATER_EQUAL 2)
    set(least_pybind11 2.12) # older ones misread the arrays of NumPy 2
  endif()
  find_package(pybind11 ${least_pybind11} CONFIG QUIET)
  find_package(hwy 1.0 CONFIG QUIET)
  find_path(FFTW_INCLUDE_DIR fftw3.h)
  find_library(FFTW_LIBRARY NAMES fftw3f libfftw3f-3)
  if(WIN32) # where FFTW's threads are usually part of its main library
    find_library(FFTW_THREADS_LIBRARY NAMES fftw3f_threads fftw3f libfftw3f-3)
  else()
    find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
  endif()
  if(NOT pybind11_FOUND)
    list(APPEND lacking pybind11-dev)
  endif()
  if(NOT hwy_FOUND)
    list(APPEND lacking libhwy-dev)
  endif()
  if(NOT (FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND FFTW_THREADS_LIBRARY))
    list(APPEND lacking libfftw3-dev)
  endif()
endif()

if(lacking)
  list(JOIN lacking " " lacking)
  set(cure "On Debian or Ubuntu: sudo apt-get install ${lacking}")
  if(DEFINED least_pybind11 AND NOT pybind11_FOUND)
    string(APPEND cure " (pybind11 must be ${least_pybind11} or later)")
  endif()
  if(DEFINED least_pybind11 AND NOT hwy_FOUND)
    string(APPEND cure " (Highway must be 1.0 or later, which Ubuntu 22.04 does not have)")
  endif()
  if(NOT ICSRC_KERNEL STREQUAL AUTO)
    message(FATAL_ERROR "The C++ kernel cannot be built. ${cure}")
  endif()
  message(WARNING "The C++ kernel cannot be built, so decoding will be slow. ${cure}")
  return()
endif()

pybind11_add_module(_kernel NO_EXTRAS
  lib/decoder/butterflies.cc
  lib/decoder/dct.cc
  lib/decoder/declip.cc
  lib/decoder/hadamard.cc
  lib/decoder/kernel.cc
  lib/decoder/map.cc
  lib/decoder/oamp.cc
  lib/decoder/sections.cc
  lib/decoder/vectors.cc
  lib/fft.cc
  lib/radix4.cc
  lib/receiver/clean_burst.cc
  lib/receiver/scans.cc
  lib/targets.cc
  lib/transmitter/limiter.cc
  python/icsrc/bindings/kernel_python.cc
  python/icsrc/bindings/receiver_python.cc
  python/icsrc/bindings/transmitter_python.cc)
target_compile_features(_kernel PRIVATE cxx_std_17)
set(first_header ${PROJECT_SOURCE_DIR}/lib/simd_targets.h)
if(MSVC)
  # C4068 is the warning about GCC's pragmas, which only tune loops.
  target_compile_options(_kernel PRIVATE /W3 /wd4068 /permissive- /utf-8 /FI${first_header})
else()
  target_compile_options(_kernel PRIVATE -Wall -Wextra -Wno-psabi -fopenmp-simd
    -include ${first_header})
endif()
if(WIN32)
  target_compile_definitions(_kernel PRIVATE _USE_MATH_DEFINES NOMINMAX)
endif()
target_include_directories(_kernel PRIVATE include lib ${FFTW_INCLUDE_DIR})
target_link_libraries(_kernel PRIVATE hwy::hwy ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
if(ICSRC_KERNEL STREQUAL AUTO)
  foreach(launcher CXX_COMPILER_LAUNCHER CXX_LINKER_LAUNCHER)
    set_property(TARGET _kernel PROPERTY ${launcher}
      ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/KernelStep.cmake -- ${CMAKE_${launcher}})
  endforeach()
endif()
install(TARGETS _kernel LIBRARY DESTINATION ${ICSRC_PACKAGE_DIR})
