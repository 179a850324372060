# SPDX-License-Identifier: GPL-3.0-or-later
# Sets Python_EXECUTABLE to an interpreter that has GNU Radio, unless the user has chosen one.
if(PYTHON_EXECUTABLE AND NOT Python_EXECUTABLE) # the spelling of other GNU Radio modules
  set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
if(Python_EXECUTABLE)
  return()
endif()

# GRC's own interpreter comes first, since it is the one that runs flowgraphs.
set(candidates "")
find_program(GRCC_EXECUTABLE grcc)
if(GRCC_EXECUTABLE)
  file(STRINGS ${GRCC_EXECUTABLE} first_line LIMIT_COUNT 1)
  if(first_line MATCHES "^#! *(/[^ ]*python[^ /]*)")
    list(APPEND candidates ${CMAKE_MATCH_1})
  endif()
endif()
file(TO_CMAKE_PATH "$ENV{PATH}" folders)
if(WIN32)
  list(TRANSFORM folders APPEND /python.exe)
else()
  list(TRANSFORM folders APPEND /python3)
endif()

foreach(candidate IN LISTS candidates folders ITEMS /usr/bin/python3)
  execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(status EQUAL 0)
    set(Python_EXECUTABLE ${candidate} CACHE FILEPATH "The Python to install for")
    return()
  endif()
endforeach()
message(WARNING "No Python here imports GNU Radio, so the blocks and the demo will not work. "
  "On Debian or Ubuntu: sudo apt-get install gnuradio")
