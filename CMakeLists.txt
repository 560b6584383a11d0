cmake_minimum_required(VERSION 3.20...4.0)
project(coopfeed LANGUAGES CXX)

option(COOPFEED_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(COOPFEED_WERROR "Treat warnings as errors" OFF)

if(MSVC)
  message(FATAL_ERROR "coopfeed needs GCC or Clang for their vector extensions. On Windows, put "
    "MinGW-w64's g++ on the PATH, or install a wheel.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

include(cpp/kernels.cmake)
file(GLOB BINDING_SOURCES CONFIGURE_DEPENDS cpp/bindings/*.cpp)

# Each instruction set gets a module of its own that exports only its entry point. In one binary,
# the linker would merge templates that were compiled under different flags.
function(add_path path)
  set(module _kernels_${path})
  add_library(${path} OBJECT ${KERNEL_SOURCES})
  configure_kernels(${path} ${path})
  pybind11_add_module(${module} MODULE NO_EXTRAS ${BINDING_SOURCES})
  target_link_libraries(${module} PRIVATE ${path})
  set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  # The bindings hold no hot loop, and pybind11's templates are slow to optimise for speed.
  target_compile_options(${module} PRIVATE $<$<CONFIG:Release>:-Os>)
  target_compile_definitions(${module} PRIVATE COOPFEED_MODULE=${module})
  if(APPLE)
    target_link_options(${module} PRIVATE "LINKER:-exported_symbol,_PyInit_${module}")
  elseif(NOT WIN32) # A DLL exports only what is marked.
    set(exports "${CMAKE_CURRENT_BINARY_DIR}/${module}.map")
    file(CONFIGURE OUTPUT "${exports}" CONTENT "{ global: PyInit_${module}; local: *; };\n")
    target_link_options(${module} PRIVATE "LINKER:--version-script=${exports}")
  endif()
  install(TARGETS ${module} LIBRARY DESTINATION coopfeed)
endfunction()

foreach(path IN LISTS COOPFEED_PATHS)
  add_path(${path})
endforeach()
