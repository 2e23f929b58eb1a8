pkg_check_modules(CURSES REQUIRED IMPORTED_TARGET ncursesw)
pkg_check_modules(READLINE REQUIRED IMPORTED_TARGET readline)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)

# The style and the script of the HTML export become strings: page.css is `page_css`.
foreach(name page.css treemap.js)
  set(file ${CMAKE_CURRENT_SOURCE_DIR}/export/page/${name})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(READ ${file} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes ${bytes})
  string(MAKE_C_IDENTIFIER ${name} symbol)
  file(CONFIGURE OUTPUT ${symbol}.c CONTENT "const unsigned char ${symbol}[] = {${bytes}0};\n")
  list(APPEND sources ${CMAKE_CURRENT_BINARY_DIR}/${symbol}.c)
endforeach()

add_library(unknot_ui STATIC ${sources})
target_compile_definitions(unknot_ui PUBLIC UNKNOT_VERSION="${PROJECT_VERSION}")
target_link_libraries(unknot_ui PUBLIC unknot_inspector PkgConfig::CURSES PkgConfig::READLINE)
