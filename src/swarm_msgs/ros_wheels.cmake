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

# Compiling C++ is most of the build. Python uses none of the C++ type support, so that is left empty,
# and the rest is compiled as one file.
function(shorten_build)
  file(CONFIGURE OUTPUT empty.cpp CONTENT "")
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    if(target MATCHES "^${PROJECT_NAME}__(rosidl_typesupport_.*cpp)$")
      file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${CMAKE_MATCH_1}/${PROJECT_NAME})
      set_target_properties(${target} PROPERTIES SOURCES ${CMAKE_CURRENT_BINARY_DIR}/empty.cpp)
    elseif(target MATCHES "^${PROJECT_NAME}__rosidl_(typesupport_(fastrtps_|introspection_)?c|generator_py)$")
      set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endfunction()
cmake_language(DEFER CALL shorten_build)
