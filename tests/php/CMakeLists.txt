# Programs for tests/e2e/test_php_deployments.py.
add_executable(php_host host.c)
target_link_libraries(php_host PRIVATE ${CMAKE_DL_LIBS})

add_executable(php_thread_safe thread_safe.c)
set_target_properties(php_thread_safe PROPERTIES ENABLE_EXPORTS ON)

# They are only inspected, and PHP's library cannot be loaded beside a sanitizer.
foreach(program php_host php_thread_safe)
  target_compile_options(${program} PRIVATE -fno-sanitize=all)
  target_link_options(${program} PRIVATE -fno-sanitize=all)
endforeach()

# One test for each build, so that ctest lists a build that is missing as skipped.
foreach(build 7.3 7.4 8.0 8.1 8.2 8.2-other 8.3 8.4 8.5 8.6)
  add_test(NAME php.${build} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_build.sh ${build})
  set_tests_properties(php.${build} PROPERTIES SKIP_RETURN_CODE 77)
  if(NOT build STREQUAL 8.2)
    set_tests_properties(php.${build} PROPERTIES LABELS slow)
  endif()
endforeach()
