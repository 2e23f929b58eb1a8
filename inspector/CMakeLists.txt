add_modules(inspector_libraries libunwind-generic libdw libelf libzstd)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(unknot_inspector STATIC ${sources})
# gc/include is here for layout.h alone: the inspector does not link the runtime.
target_include_directories(unknot_inspector PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/gc/include)
target_link_libraries(unknot_inspector PUBLIC inspector_libraries Threads::Threads)
