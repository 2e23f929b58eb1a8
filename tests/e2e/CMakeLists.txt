# `tests/run.sh quick` runs these. They need no package but those of setup.sh, and tmux for the browser.
set(quick e2e.browser e2e.commands e2e.layers e2e.php_garbage e2e.run_signals e2e.runtime_programs e2e.scripts
  e2e.shell_script)

file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "e2e." name ${name})
  add_test(NAME ${name} COMMAND Python3::Interpreter -B ${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT UNKNOT_BUILD=${PROJECT_BINARY_DIR} TIMEOUT 900)
  if(NOT name IN_LIST quick)
    set_tests_properties(${name} PROPERTIES LABELS slow)
  endif()
endforeach()
