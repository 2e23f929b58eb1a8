# run.sh builds the targets with libFuzzer. In any other build they replay the files that they are given.
option(UNKNOT_LIBFUZZER "Link the fuzz targets with libFuzzer, which takes Clang" OFF)

add_library(fuzz_exercise STATIC exercise.c)
target_link_libraries(fuzz_exercise PUBLIC unknot_ui)

foreach(target fuzz_file fuzz_reader)
  add_executable(${target} ${target}.c)
  target_link_libraries(${target} PRIVATE fuzz_exercise)
  if(UNKNOT_LIBFUZZER)
    target_link_options(${target} PRIVATE -fsanitize=fuzzer)
  else()
    target_sources(${target} PRIVATE replay.c)
  endif()
endforeach()

add_executable(fuzz_shrink shrink.c)
target_link_libraries(fuzz_shrink PRIVATE fuzz_exercise)
add_executable(fuzz_seed seed.c)
target_link_libraries(fuzz_seed PRIVATE sample)
