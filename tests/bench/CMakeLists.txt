# The programs that gc.py times. Only it builds them, so nothing else needs the peers' libraries.
add_custom_target(gc_benchmarks)

function(add_benchmark name)
  add_executable(bench_${name} EXCLUDE_FROM_ALL gc/${name}.c)
  target_link_libraries(bench_${name} PRIVATE ${ARGN})
  add_dependencies(gc_benchmarks bench_${name})
endfunction()

add_benchmark(trees_unknot unknot_gc)
add_benchmark(trees_boehm -l:libgc.a Threads::Threads)
add_benchmark(trees_mimalloc -lmimalloc)
add_benchmark(explicit_unknot unknot_gc)
add_benchmark(explicit_mimalloc -lmimalloc)
add_benchmark(pairs unknot_gc)
add_benchmark(live_graph unknot_gc)

# What inspector.py measures against.
add_executable(bench_bare_copy inspector/bare_copy.c)
target_link_libraries(bench_bare_copy PRIVATE unknot_inspector)
