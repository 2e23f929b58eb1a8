add_executable(unknot main.c)
target_link_libraries(unknot PRIVATE unknot_ui)
if(UNKNOT_STATIC)
  target_link_options(unknot PRIVATE -static)
endif()
set_target_properties(unknot PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_subdirectory(package)
