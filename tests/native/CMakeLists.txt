# Checks the kernels without Python, so that another platform's code can run under an emulator.
cmake_minimum_required(VERSION 3.20...4.0)
project(coopfeed_native_check LANGUAGES CXX)

option(COOPFEED_SIMDE "Emulate AVX-512 with SIMDe" OFF)
option(COOPFEED_SEARCH_ONLY "Compile only what the check calls" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
find_package(Python REQUIRED COMPONENTS Interpreter)
include(../../cpp/kernels.cmake)
if(COOPFEED_SEARCH_ONLY)
  list(FILTER KERNEL_SOURCES INCLUDE REGEX "/cpp/(core|linalg|search|screens)/")
endif()

set(CHECK_SOURCES check.cpp screens.cpp threads.cpp)
set_source_files_properties(${CHECK_SOURCES} PROPERTIES UNITY_GROUP check)
foreach(path IN LISTS COOPFEED_PATHS)
  add_executable(check_${path} ${CHECK_SOURCES} ${KERNEL_SOURCES})
  configure_kernels(check_${path} ${path})
endforeach()
