# The programs that gc.py times. Only it builds them, so nothing else needs the peers' libraries.
add_custom_target(gc_benchmarks)

function(add_benchmark name)
  add_executable(bench_${name} EXCLUDE_FROM_ALL gc/${name}.c)
  target_link_libraries(bench_${name} PRIVATE ${ARGN})
  add_dependencies(gc_benchmarks bench_${name})
endfunction()

# mimalloc is compiled from its source and optimised together with each program, so that it is inlined as we are.
set(mimalloc ${PROJECT_SOURCE_DIR}/.cache/bench/mimalloc)
add_custom_target(mimalloc_source COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/fetch_mimalloc.sh)
file(CONFIGURE OUTPUT mimalloc.c CONTENT "#include \"@mimalloc@/src/static.c\"\n" @ONLY)
add_library(static_mimalloc OBJECT EXCLUDE_FROM_ALL ${CMAKE_CURRENT_BINARY_DIR}/mimalloc.c)
add_dependencies(static_mimalloc mimalloc_source)
target_include_directories(static_mimalloc SYSTEM PUBLIC ${mimalloc}/include)
target_compile_options(static_mimalloc PRIVATE -w -O3 -DNDEBUG -ftls-model=initial-exec PUBLIC -flto)
target_link_libraries(static_mimalloc PUBLIC -flto=auto Threads::Threads)

add_benchmark(trees_unknot unknot_gc)
add_benchmark(trees_boehm -l:libgc.a Threads::Threads)
add_benchmark(trees_mimalloc static_mimalloc)
add_benchmark(explicit_unknot unknot_gc)
add_benchmark(explicit_mimalloc static_mimalloc)
add_benchmark(pairs unknot_gc)
add_benchmark(live_graph unknot_gc)

# What inspector.py measures against.
add_executable(bench_bare_copy inspector/bare_copy.c)
target_link_libraries(bench_bare_copy PRIVATE unknot_inspector)
