# Each test_NAME.c is a cmocka program.
add_library(gc_fixture STATIC fixture.c)
target_link_libraries(gc_fixture PUBLIC unknot_gc PkgConfig::CMOCKA)

function(add_gc_test name source)
  add_executable(gc_${name} ${source})
  target_link_libraries(gc_${name} PRIVATE gc_fixture ${ARGN})
  add_test(NAME gc.${name} COMMAND gc_${name})
endfunction()

foreach(name values texts release cycles tracing space churn limits destructors checks debuggers abi first_release weak_maps
        native_data coroutines external explicit)
  add_gc_test(${name} test_${name}.c)
endforeach()
target_compile_definitions(gc_checks PRIVATE UK_DEBUG)
target_compile_definitions(gc_destructors PRIVATE UK_DEBUG)

add_library(gc_refusing_system OBJECT refusing_system.c)
target_link_options(gc_refusing_system INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=mmap)
add_gc_test(recovery test_recovery.c gc_refusing_system)

add_library(gc_model STATIC model.c model_steps.c)
target_link_libraries(gc_model PUBLIC unknot_gc)
add_executable(gc_stress stress.c)
target_link_libraries(gc_stress PRIVATE gc_model gc_refusing_system)
add_test(NAME gc.stress COMMAND gc_stress)

# A conservative collector meets other stacks without optimisation, so the library is built again for that.
get_target_property(gc_sources unknot_gc_objects SOURCES)
add_executable(gc_stress_O0 stress.c model.c model_steps.c ${gc_sources})
target_link_libraries(gc_stress_O0 PRIVATE gc_refusing_system unknot_gc_settings Threads::Threads)
target_compile_options(gc_stress_O0 PRIVATE -O0)
add_test(NAME gc.stress_O0 COMMAND gc_stress_O0 36 36)

add_executable(gc_stress_debug stress.c model.c model_steps.c)
target_link_libraries(gc_stress_debug PRIVATE unknot_gc gc_refusing_system)
target_compile_definitions(gc_stress_debug PRIVATE UK_DEBUG)
add_test(NAME gc.stress_debug COMMAND gc_stress_debug 72 36)

# One entry for each file is enough for clang-tidy.
set_target_properties(gc_stress_O0 gc_stress_debug PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

add_subdirectory(targets)
add_gc_test(any_instruction test_any_instruction.c unknot_inspector)
target_compile_definitions(gc_any_instruction PRIVATE STEPPED_PROGRAM="$<TARGET_FILE:stepped>")
add_dependencies(gc_any_instruction stepped)

# `tests/run.sh quick` leaves these out.
set_tests_properties(gc.any_instruction gc.churn gc.space gc.stress_O0 gc.stress_debug PROPERTIES LABELS slow)
