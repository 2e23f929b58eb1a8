# Defines unknot::gc (static) and unknot::gc_shared.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/unknot_gc-targets.cmake")
