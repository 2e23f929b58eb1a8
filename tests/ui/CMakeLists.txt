foreach(name page optional)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE unknot_ui PkgConfig::CMOCKA)
  add_test(NAME ui.${name} COMMAND test_${name})
endforeach()

add_executable(crowd crowd.c)
target_link_libraries(crowd PRIVATE sample)
