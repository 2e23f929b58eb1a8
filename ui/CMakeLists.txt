pkg_check_modules(CURSES REQUIRED IMPORTED_TARGET ncursesw)
pkg_check_modules(READLINE REQUIRED IMPORTED_TARGET readline)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(unknot_ui STATIC ${sources})
target_compile_definitions(unknot_ui PUBLIC UNKNOT_VERSION="${PROJECT_VERSION}")
target_link_libraries(unknot_ui PUBLIC unknot_inspector PkgConfig::CURSES PkgConfig::READLINE)
