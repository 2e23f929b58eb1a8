# Programs to inspect. What matters in them is which words their stacks hold and the order of their
# stores, so they are built as a user's would be, without sanitizers.
add_compile_options(-fno-sanitize=all)
add_link_options(-fno-sanitize=all)

add_library(plain_runtime STATIC ${gc_sources} ${PROJECT_SOURCE_DIR}/samples/sample.c)
target_include_directories(plain_runtime PUBLIC ${PROJECT_SOURCE_DIR}/samples)
target_link_libraries(plain_runtime PUBLIC unknot_gc_settings Threads::Threads)
set_target_properties(plain_runtime PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF)

function(add_target name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE plain_runtime)
endfunction()

add_target(busy busy.c juggler.c)
add_target(stepped stepped.c juggler.c)
add_target(random_heap random_heap.c ../model.c ../model_steps.c)
add_target(misuse misuse.c)
add_target(scenes scenes.c)

foreach(linking pie static static-pie)
  add_target(leaky-${linking} ${PROJECT_SOURCE_DIR}/samples/leaky.c)
  target_link_options(leaky-${linking} PRIVATE -s -${linking})
  set_target_properties(leaky-${linking} PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF)
endforeach()
