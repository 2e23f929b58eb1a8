add_modules(terminal_libraries readline ncursesw)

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
target_link_libraries(unknot_ui PUBLIC unknot_inspector terminal_libraries)

# For a container without terminfo: one entry, in the form that ncurses takes from the variable TERMINFO.
execute_process(COMMAND infocmp -0 -q -Q2 screen OUTPUT_VARIABLE entry ERROR_QUIET)
string(REGEX MATCH "b64:[A-Za-z0-9_=-]+" entry "${entry}")
set_source_files_properties(browser/screen.c PROPERTIES COMPILE_DEFINITIONS "SCREEN_TERMINFO=\"${entry}\"")
