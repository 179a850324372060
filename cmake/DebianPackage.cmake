# SPDX-License-Identifier: GPL-3.0-or-later
# Describes the Debian package to cpack. tools/make-deb sets the folders.
set(maintainer "$ENV{DEBFULLNAME}")
if(NOT maintainer)
  set(maintainer "The gr-icsrc contributors")
endif()
set(address "$ENV{DEBEMAIL}")
if(NOT address) # Debian insists on one, and the project has none: .invalid is reserved for that
  set(address no-address@gr-icsrc.invalid)
endif()
set(CPACK_PACKAGE_CONTACT "${maintainer} <${address}>")

string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
configure_file(cmake/debian/changelog.in changelog @ONLY)
# The manual page is made anew by every build, so that it has the commands' present options.
add_custom_target(debian_docs ALL
  COMMAND ${Python_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/man_page.py icsrc.1
  COMMAND gzip --best --no-name --keep --force icsrc.1 changelog VERBATIM)
install(FILES ${PROJECT_BINARY_DIR}/icsrc.1.gz DESTINATION share/man/man1)
install(FILES README.md CITATION.cff cmake/debian/copyright ${PROJECT_BINARY_DIR}/changelog.gz
  DESTINATION share/doc/gr-icsrc)
install(DIRECTORY docs DESTINATION share/doc/gr-icsrc)

# Debian's gnuradio does not bring GTK, without which GRC has no window.
set(depends "gnuradio (>= 3.10)" gir1.2-gtk-3.0 "python3-click (>= 8.0)"
  "python3-numpy (>= 1:1.21)" "python3-scipy (>= 1.8)" "python3-zfec (>= 1.5)")
if(TARGET _kernel) # it loads in one version of Python only
  math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
  list(APPEND depends "python3 (>= 3.${Python_VERSION_MINOR}~)" "python3 (<< 3.${next_minor})")
else()
  list(APPEND depends "python3 (>= 3.10~)")
endif()
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# Debian 12 has neither cvxpy nor sigmf. `icsrc doctor` says how to put them in a venv.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
  "python3-cloudpickle, python3-matplotlib, python3-tqdm, python3-venv")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Irregularly clipped sparse regression codes for GNU Radio")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "GRC blocks, a Python library and the icsrc command.
Designing codes needs cvxpy and SigMF recordings need sigmf, both from pip;
\"icsrc doctor\" prints the command that adds them.")
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
  ${CMAKE_CURRENT_LIST_DIR}/debian/postinst ${CMAKE_CURRENT_LIST_DIR}/debian/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
