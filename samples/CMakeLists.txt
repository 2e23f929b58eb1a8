add_executable(traceable traceable.c)

add_library(sample STATIC sample.c)
target_include_directories(sample PUBLIC .)
target_link_libraries(sample PUBLIC unknot_gc)

function(add_sample name)
  add_executable(${name} ${name}.c ${ARGN})
  target_link_libraries(${name} PRIVATE sample)
  # Classes and call sites are then reported by their paths in the project.
  target_compile_options(${name} PRIVATE -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
endfunction()

add_sample(leaky)
add_sample(request_server shop.c)
add_sample(stack_machine bytecode.c)
