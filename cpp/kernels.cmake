# The kernels and their compiler settings, shared by the Python modules and the native check.

find_package(Threads REQUIRED)

# Eigen comes from the pinned build requirement cmeel-eigen, never from the system.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
    "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix/include/eigen3'))"
  OUTPUT_VARIABLE EIGEN_INCLUDE_DIR OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

set(KERNEL_ROOT "${CMAKE_CURRENT_LIST_DIR}")
file(GLOB KERNEL_SOURCES CONFIGURE_DEPENDS "${KERNEL_ROOT}/*/*.cpp")
list(FILTER KERNEL_SOURCES EXCLUDE REGEX "/bindings/[^/]*$")

# Ask the compiler, not the host: they differ in a cross build.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" TARGETS_X86_64)
check_cxx_symbol_exists(__aarch64__ "" TARGETS_AARCH64)
set(KERNEL_PATHS portable)
if(TARGETS_X86_64)
  list(APPEND KERNEL_PATHS avx2)
elseif(TARGETS_AARCH64)
  list(APPEND KERNEL_PATHS neon)
endif()
set(COOPFEED_PATHS "${KERNEL_PATHS}" CACHE STRING "The SIMD paths to build; a wheel needs them all")
option(COOPFEED_QUICK_BUILD "Leave inlining to the compiler: half the build, slower kernels" OFF)

# Each screening kernel is a unit of its own, and the only code compiled for its instructions.
function(add_screen target name)
  set(source "${KERNEL_ROOT}/screens/isa/${name}.cpp")
  target_sources(${target} PRIVATE "${source}")
  if(COOPFEED_SIMDE)
    set_source_files_properties("${source}" PROPERTIES COMPILE_OPTIONS -Wno-psabi)
  else()
    set_source_files_properties("${source}" PROPERTIES COMPILE_OPTIONS "${ARGN}")
  endif()
endfunction()

# Parsing Eigen once a file would take most of the build, so each group compiles as one unit.
foreach(source IN LISTS KERNEL_SOURCES)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME group)
  # These inline one another's small functions.
  if(group MATCHES "^(core|linalg|link|search)$")
    set(group kernels)
  endif()
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${group})
endforeach()

# What links the target inherits its settings.
function(configure_kernels target path)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_include_directories(${target} PUBLIC "${KERNEL_ROOT}")
  target_include_directories(${target} SYSTEM PUBLIC "${EIGEN_INCLUDE_DIR}")
  target_link_libraries(${target} PUBLIC Threads::Threads)
  target_compile_definitions(${target} PUBLIC EIGEN_MPL2_ONLY EIGEN_FAST_MATH=0)
  # No -ffast-math: the kernels rely on exact rounding, infinities and NaN.
  target_compile_options(${target} PUBLIC -Wall -Wextra -ffp-contract=fast -fno-math-errno)
  if(path STREQUAL avx2)
    target_compile_definitions(${target} PUBLIC COOPFEED_AVX2)
    target_compile_options(${target} PUBLIC -mavx2 -mfma)
    add_screen(${target} avx512 -mavx512bw)
    add_screen(${target} avx512vnni -mavx512bw -mavx512vnni)
  elseif(path STREQUAL neon)
    target_compile_definitions(${target} PUBLIC COOPFEED_NEON)
    add_screen(${target} dotprod -march=armv8.2-a+dotprod)
  endif()
  if(COOPFEED_QUICK_BUILD)
    target_compile_definitions(${target} PUBLIC COOPFEED_QUICK_BUILD)
  elseif(path STREQUAL portable AND NOT KERNEL_PATHS STREQUAL portable)
    # Few CPUs fall back on it, and its narrow registers would make it the longest to build.
    target_compile_definitions(${target} PUBLIC COOPFEED_QUICK_BUILD)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
  if(COOPFEED_SIMDE)
    target_compile_definitions(${target} PUBLIC COOPFEED_SIMDE)
  endif()
  if(MINGW)
    # Users have no MinGW libraries.
    target_link_options(${target} PUBLIC -static)
    if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
      # GCC does not align its AVX spills on Windows (GCC bug 54412). This needs binutils 2.38.
      target_compile_options(${target} PUBLIC -Wa,-muse-unaligned-vector-move)
    endif()
  endif()
  if(COOPFEED_WERROR)
    target_compile_options(${target} PUBLIC -Werror)
  endif()
  if(COOPFEED_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    # These would triple the build. Bad pointers still show when they are used.
    list(APPEND sanitizers -fno-sanitize=null,alignment,object-size,pointer-overflow,vptr
      -fno-sanitize-address-use-after-scope)
    target_compile_options(${target} PUBLIC ${sanitizers} -O1 -fno-omit-frame-pointer)
    target_link_options(${target} PUBLIC ${sanitizers})
  endif()
endfunction()
