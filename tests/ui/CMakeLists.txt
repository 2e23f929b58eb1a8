add_executable(test_page test_page.c)
target_link_libraries(test_page PRIVATE unknot_ui PkgConfig::CMOCKA)
add_test(NAME ui.page COMMAND test_page)

add_executable(crowd crowd.c)
target_link_libraries(crowd PRIVATE sample)
