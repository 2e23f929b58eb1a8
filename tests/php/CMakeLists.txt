# A program for tests/e2e/test_php_deployments.py. PHP's library cannot be loaded beside a sanitizer.
add_executable(php_host host.c)
target_link_libraries(php_host PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(php_host PRIVATE -fno-sanitize=all)
target_link_options(php_host PRIVATE -fno-sanitize=all)

# tests/e2e/test_php_coroutines.py compiles this, once the headers are fetched. The target is for clang-tidy.
file(GLOB headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/.cache/php/8.2-headers/root/usr/include/php/*)
add_library(php_coroutines MODULE EXCLUDE_FROM_ALL coroutines.c)
foreach(top IN LISTS headers)
  target_include_directories(php_coroutines SYSTEM PRIVATE ${top} ${top}/main ${top}/Zend ${top}/TSRM)
endforeach()

# One test for each build, so that ctest lists a build that is missing as skipped.
foreach(build 7.3 7.4 8.0 8.1 8.2 8.2-other 8.3 8.4 8.5 8.6)
  add_test(NAME php.${build} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_build.sh ${build})
  set_tests_properties(php.${build} PROPERTIES SKIP_RETURN_CODE 77)
  if(NOT build STREQUAL 8.2)
    set_tests_properties(php.${build} PROPERTIES LABELS slow)
  endif()
endforeach()

# tests/builds/compile_php.sh compiles this. The target is for clang-tidy.
add_library(php_threads OBJECT EXCLUDE_FROM_ALL ../builds/threads.c)
