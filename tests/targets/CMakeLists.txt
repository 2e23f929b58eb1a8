# Programs for the end-to-end tests and the benchmarks to inspect. The first two have twins in PHP.
foreach(name patient shapes no_unwind_entry)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE sample)
endforeach()

# These go before or into other programs, which may have no sanitizer.
add_executable(forbid forbid.c)
add_library(hung_mapping MODULE hung_mapping.c)
foreach(helper forbid hung_mapping)
  target_compile_options(${helper} PRIVATE -fno-sanitize=all)
  target_link_options(${helper} PRIVATE -fno-sanitize=all)
endforeach()
