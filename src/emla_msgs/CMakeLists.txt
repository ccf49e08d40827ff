cmake_minimum_required(VERSION 3.22)
project(emla_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs)

# Each generated C++ file spends its time in the same headers, so compiling a library as one file is much quicker.
# Whether that works depends on the generator's version, so it is only for builds on the pinned ROS wheels.
option(EMLA_UNITY_BUILD "Compile each type support library as one file" OFF)
if(EMLA_UNITY_BUILD)
  foreach(library cpp fastrtps_c fastrtps_cpp)
    set_target_properties(emla_msgs__rosidl_typesupport_${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endif()

# The ROS wheels export Python and NumPy include folders of the machine that built them, and CMake refuses
# a folder that does not exist. rosidl adds this machine's own, so the stale ones can go.
get_directory_property(imported_targets IMPORTED_TARGETS)
foreach(target IN LISTS imported_targets)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(FILTER folders EXCLUDE REGEX "^/opt/python/cp3")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
