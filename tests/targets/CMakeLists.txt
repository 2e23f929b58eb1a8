# Programs for the end-to-end tests and the benchmarks to inspect. The first two have twins in PHP.
foreach(name patient shapes no_unwind_entry)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE sample)
endforeach()

# The first two go before or into other programs, which may have no sanitizer. The third is all bare pages.
add_executable(forbid forbid.c)
add_library(hung_mapping MODULE hung_mapping.c)
add_executable(writer writer.c)
target_link_libraries(writer PRIVATE Threads::Threads)
foreach(helper forbid hung_mapping writer)
  target_compile_options(${helper} PRIVATE -fno-sanitize=all)
  target_link_options(${helper} PRIVATE -fno-sanitize=all)
endforeach()

# One program with each malloc that is chosen at link time.
foreach(name allocations allocations_static allocations_asan)
  add_executable(${name} allocations.c)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  target_compile_options(${name} PRIVATE -fno-sanitize=all -fno-builtin)
  target_link_options(${name} PRIVATE -fno-sanitize=all)
endforeach()
target_link_options(allocations_static PRIVATE -static)
target_link_options(allocations_asan PRIVATE -fsanitize=address)

find_program(MUSL_GCC musl-gcc)
if(MUSL_GCC)
  add_custom_command(OUTPUT allocations_musl DEPENDS allocations.c allocations.h
    COMMAND ${MUSL_GCC} -D_GNU_SOURCE ${CMAKE_CURRENT_SOURCE_DIR}/allocations.c -o allocations_musl)
  add_custom_target(musl_target ALL DEPENDS allocations_musl)
endif()
