# SPDX-License-Identifier: GPL-3.0-or-later
# What `make install` needs beyond a wheel's files: their folder, GRC's copies, the command and
# `make uninstall`. Sets ICSRC_PACKAGE_DIR.
set(GR_PYTHON_DIR "" CACHE STRING "Folder for Python packages; by default where Python looks")
execute_process(
  COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py ${CMAKE_INSTALL_PREFIX}
  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE)
list(GET answer 0 python_dir)
list(GET answer 1 searched_dir)
if(GR_PYTHON_DIR)
  set(python_dir ${GR_PYTHON_DIR})
endif()
set(ICSRC_PACKAGE_DIR ${python_dir}/gnuradio/icsrc)

get_filename_component(bin_dir bin ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
get_filename_component(full_python_dir ${python_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH python_dir_from_bin ${bin_dir} ${full_python_dir})
set(packages_script ${PROJECT_SOURCE_DIR}/python/icsrc/cli/doctor/packages.py)
file(STRINGS ${packages_script} venv_line REGEX "^EXTRAS_VENV")
string(REGEX MATCH "~[^\"]+" extras_venv "${venv_line}")
if(WIN32)
  set(command icsrc.cmd)
  configure_file(cmake/icsrc.cmd.in ${command} @ONLY NEWLINE_STYLE CRLF)
else()
  set(command icsrc)
  configure_file(cmake/icsrc.in ${command} @ONLY)
endif()

install(PROGRAMS ${PROJECT_BINARY_DIR}/${command} DESTINATION bin)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/icsrc
  FILES_MATCHING PATTERN "*.grc")
add_custom_target(uninstall
  COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake VERBATIM)

message(STATUS "gr-icsrc will be installed in ${full_python_dir}, for ${Python_EXECUTABLE}")
if(NOT CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
  message(STATUS "If GRC does not search this prefix, run: ${bin_dir}/icsrc doctor --link-grc")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -c
  "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')" ${packages_script}
  OUTPUT_VARIABLE missing_packages OUTPUT_STRIP_TRAILING_WHITESPACE)
if(missing_packages)
  message(NOTICE "\n${missing_packages}\n")
endif()
