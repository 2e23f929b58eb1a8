# Each test_NAME.c is a cmocka program.
add_library(gc_fixture STATIC fixture.c)
target_link_libraries(gc_fixture PUBLIC unknot_gc PkgConfig::CMOCKA)

function(add_gc_test name source)
  add_executable(gc_${name} ${source})
  target_link_libraries(gc_${name} PRIVATE gc_fixture ${ARGN})
  add_test(NAME gc.${name} COMMAND gc_${name})
endfunction()

foreach(name values)
  add_gc_test(${name} test_${name}.c)
endforeach()
