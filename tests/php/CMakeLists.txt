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
