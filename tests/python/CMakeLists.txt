# `tests/run.sh quick` runs these, on Debian's Python alone.
set(quick python.garbage)

file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
if(UNKNOT_SANITIZE)
  list(FILTER scripts EXCLUDE REGEX test_layouts) # which runs none of our code
endif()
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "python." name ${name})
  add_test(NAME ${name} COMMAND Python3::Interpreter -B ${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT UNKNOT_BUILD=${PROJECT_BINARY_DIR} TIMEOUT 900)
  if(NOT name IN_LIST quick)
    set_tests_properties(${name} PROPERTIES LABELS slow)
  endif()
endforeach()
