add_executable(unknot main.c)
target_link_libraries(unknot PRIVATE unknot_ui)
set_target_properties(unknot PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_subdirectory(package)
