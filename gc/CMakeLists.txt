file(GLOB sources CONFIGURE_DEPENDS src/*.c)

# What compiling the library's sources takes. The tests use it to build them in other ways.
add_library(unknot_gc_settings INTERFACE)
target_include_directories(unknot_gc_settings INTERFACE include)
target_compile_definitions(unknot_gc_settings INTERFACE UK_RELEASE="${PROJECT_VERSION}")
# GCC leaves this index out of a static program, whose stacks unknot then cannot unwind.
set(unwind_index LINKER:--eh-frame-hdr)
target_link_options(unknot_gc_settings INTERFACE ${unwind_index})

add_library(unknot_gc_objects OBJECT ${sources})
target_link_libraries(unknot_gc_objects PRIVATE unknot_gc_settings)
target_compile_options(unknot_gc_objects PRIVATE -fno-semantic-interposition)
set_target_properties(unknot_gc_objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

add_library(unknot_gc STATIC $<TARGET_OBJECTS:unknot_gc_objects>)
add_library(unknot_gc_shared SHARED $<TARGET_OBJECTS:unknot_gc_objects>)
add_library(unknot::gc ALIAS unknot_gc)
add_library(unknot::gc_shared ALIAS unknot_gc_shared)
target_link_options(unknot_gc INTERFACE ${unwind_index})
set_target_properties(unknot_gc PROPERTIES EXPORT_NAME gc)
set_target_properties(unknot_gc_shared PROPERTIES EXPORT_NAME gc_shared OUTPUT_NAME unknot_gc
                      VERSION ${PROJECT_VERSION} SOVERSION 0)
foreach(library unknot_gc unknot_gc_shared)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_definitions(${library} INTERFACE $<$<CONFIG:Debug>:UK_DEBUG>)
  target_link_libraries(${library} PUBLIC Threads::Threads)
endforeach()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/unknot_gc)
install(TARGETS unknot_gc unknot_gc_shared EXPORT unknot_gc)
install(DIRECTORY include/unknot TYPE INCLUDE)
install(EXPORT unknot_gc NAMESPACE unknot:: FILE unknot_gc-targets.cmake DESTINATION ${package_folder})

include(CMakePackageConfigHelpers)
write_basic_package_version_file(unknot_gc-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES package/unknot_gc-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/unknot_gc-config-version.cmake
        DESTINATION ${package_folder})

# Paths relative to the file itself, since the prefix may be chosen only when installing.
file(RELATIVE_PATH includes_from_pc ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(package/unknot_gc.pc.in unknot_gc.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unknot_gc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
