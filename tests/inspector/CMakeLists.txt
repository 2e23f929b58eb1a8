add_library(test_graphs STATIC graphs.c)
target_link_libraries(test_graphs PUBLIC unknot_inspector PkgConfig::CMOCKA)

add_library(test_allocating_process STATIC allocating_process.c)
target_link_libraries(test_allocating_process PUBLIC unknot_inspector PkgConfig::CMOCKA)
target_compile_definitions(test_allocating_process PUBLIC
  TARGETS="${PROJECT_BINARY_DIR}/tests/targets" PHP_BUILDS="${PROJECT_SOURCE_DIR}/.cache/php")

file(GLOB sources CONFIGURE_DEPENDS test_*.c)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  string(REPLACE "test_" "inspector." name ${name})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_graphs test_allocating_process)
  add_test(NAME ${name} COMMAND ${name})
endforeach()

# It dies at a chosen request to ptrace.
target_link_options(inspector.short_pause PRIVATE -Wl,--wrap=ptrace)
add_dependencies(inspector.short_pause writer)
set_tests_properties(inspector.short_pause PROPERTIES LABELS slow)
