# SPDX-License-Identifier: GPL-3.0-or-later
# ctest installs into a folder of the build, and tests that copy.
enable_testing()
set(stage ${PROJECT_BINARY_DIR}/stage)
set(staged_icsrc ${stage}${bin_dir}/icsrc)

# Naming the component keeps this from replacing the list that `make uninstall` reads.
add_test(NAME stage COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
  ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --component Unspecified)
add_test(NAME unstage COMMAND ${CMAKE_COMMAND} -E rm -rf ${stage})
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(unstage PROPERTIES FIXTURES_CLEANUP staged)

function(add_staged_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED staged TIMEOUT 900
    ENVIRONMENT "PYTHONPATH=${stage}${full_python_dir}:$ENV{PYTHONPATH};PYTHONDONTWRITEBYTECODE=1")
endfunction()

function(python_imports modules result)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import ${modules}"
    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  string(COMPARE EQUAL "${status}" 0 found)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

add_staged_test(round_trip sh -c
  [["$0" encode "$1" - | "$0" channel - - --snr 3 --seed 1 | "$0" decode - - | cmp - "$1"]]
  ${staged_icsrc} ${PROJECT_SOURCE_DIR}/LICENSE)
set(suites support codec channel recordings messages modem)

python_imports(gnuradio.gr has_gnuradio)
if(has_gnuradio)
  add_staged_test(flowgraph ${staged_icsrc} demo ${PROJECT_SOURCE_DIR}/LICENSE)
  list(APPEND suites blocks)
endif()

python_imports("pytest, pytest_timeout, hypothesis" has_pytest)
if(has_pytest)
  foreach(suite IN LISTS suites)
    add_staged_test(${suite}
      ${Python_EXECUTABLE} -m pytest -p no:cacheprovider ${PROJECT_SOURCE_DIR}/tests/${suite})
  endforeach()
else()
  message(STATUS "For ctest to run the unit tests too: "
    "sudo apt-get install python3-pytest python3-pytest-timeout python3-hypothesis")
endif()
