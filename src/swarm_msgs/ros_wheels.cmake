# Makes interface packages build against ROS 2 from PyPI wheels. The Makefile passes this file as
# CMAKE_PROJECT_INCLUDE; a build on an installed ROS 2 never reads it.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND ${Python3_EXECUTABLE} -c "import sys; sys.stdout.write(sys.prefix)"
  OUTPUT_VARIABLE wheels_prefix
  COMMAND_ERROR_IS_FATAL ANY)
list(APPEND CMAKE_PREFIX_PATH ${wheels_prefix})
set(ENV{AMENT_PREFIX_PATH} "${wheels_prefix}:$ENV{AMENT_PREFIX_PATH}")

# The wheels' Python bindings name include folders that existed only where they were built.
function(forget_foreign_includes)
  get_directory_property(imported IMPORTED_TARGETS)
  foreach(target IN LISTS imported)
    if(target MATCHES "__rosidl_generator_py$")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
    endif()
  endforeach()
endfunction()
cmake_language(DEFER CALL forget_foreign_includes)

# Parsing the same C++ headers for each message is most of the build. Only these targets can be merged.
function(merge_cpp_sources)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "^${PROJECT_NAME}__rosidl_typesupport_(c|cpp|fastrtps_c|fastrtps_cpp)$")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()
cmake_language(DEFER CALL merge_cpp_sources)
