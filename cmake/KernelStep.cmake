# SPDX-License-Identifier: GPL-3.0-or-later
# cmake -P KernelStep.cmake -- COMMAND...
# Runs one step of the kernel's build. If it fails, says how to install without the kernel.
set(command "")
math(EXPR last "${CMAKE_ARGC} - 1")
foreach(index RANGE 4 ${last})
  string(REPLACE ";" "\\;" argument "${CMAKE_ARGV${index}}")
  list(APPEND command "${argument}")
endforeach()
execute_process(COMMAND ${command} RESULT_VARIABLE status)
if(NOT status EQUAL 0)
  message(FATAL_ERROR
    "The C++ kernel failed to build. gr-icsrc also works without it, but decodes more slowly. "
    "To leave it out:\n"
    "  with cmake, add -DICSRC_KERNEL=OFF\n"
    "  with pip or tools/setup, set CMAKE_ARGS=-DICSRC_KERNEL=OFF in the environment")
endif()
