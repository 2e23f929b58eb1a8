# What `cmake --install` and `cpack` give, beside the runtime's own rules in gc/.
install(TARGETS unknot)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)

# The manual page and the completion take their commands and options from the tables that the tool runs on.
add_executable(unknot_describe describe.c)
target_link_libraries(unknot_describe PRIVATE unknot_ui)
set(templates ${CMAKE_CURRENT_SOURCE_DIR})
add_custom_command(OUTPUT unknot.1.gz unknot.bash
  COMMAND unknot_describe < ${templates}/unknot.1.in > unknot.1
  COMMAND gzip -9nf unknot.1
  COMMAND unknot_describe < ${templates}/unknot.bash.in > unknot.bash
  DEPENDS unknot_describe unknot.1.in unknot.bash.in)
add_custom_target(unknot_descriptions ALL DEPENDS unknot.1.gz unknot.bash)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unknot.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unknot.bash RENAME unknot
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

if(UNKNOT_STATIC)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_FILE_NAME unknot-${PROJECT_VERSION}-static-${CMAKE_SYSTEM_PROCESSOR})
else()
  set(CPACK_GENERATOR DEB)
endif()
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The unknot maintainers")
set(CPACK_PACKAGE_DESCRIPTION "\
unknot attaches to stock PHP or CPython, or to a program on its own runtime,
and copies the heap. It proves from the reference counts which cycles are
garbage, and says which reference to cut. This package also holds that runtime,
libunknot_gc, with its headers.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON) # and with it the call of ldconfig
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "graphviz")
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_SOURCE_DIR}/open_folders.cmake)
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES "/[.]git/" "/[.]cache/" "^${PROJECT_SOURCE_DIR}/build[^/]*/")
include(CPack)
