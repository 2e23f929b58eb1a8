# Programs for the end-to-end tests and the benchmarks to inspect. Each has a twin in PHP.
foreach(name patient shapes)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE sample)
endforeach()
