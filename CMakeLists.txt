# Under cmake-js this builds the addon. With plain CMake it builds the library, and its tests if asked.
cmake_minimum_required(VERSION 3.20)
project(padless LANGUAGES CXX)

option(PADLESS_KERNELS "Build the CUDA kernels" OFF)
option(PADLESS_TESTS "Build the native tests" OFF)
option(PADLESS_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# The kernels fuse multiplies and adds by hand. Left to the compiler, a row's rounding could depend on
# which tile it fell in, and so on its batch.
add_compile_options(-Wall -Wextra -ffp-contract=off $<$<BOOL:${PADLESS_WERROR}>:-Werror>)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS csrc/sources.txt)
file(STRINGS csrc/sources.txt library_sources REGEX "^[a-z]")
list(TRANSFORM library_sources PREPEND ${PROJECT_SOURCE_DIR}/csrc/)
set(addon_sources ${library_sources})
list(FILTER addon_sources INCLUDE REGEX "/csrc/addon/[^/]+$")
list(FILTER library_sources EXCLUDE REGEX "/csrc/addon/[^/]+$")

find_package(Threads REQUIRED)
add_library(padless_library STATIC ${library_sources})
target_include_directories(padless_library PUBLIC csrc)
target_link_libraries(padless_library PUBLIC Threads::Threads ${CMAKE_DL_LIBS})
# Most files are short, and would spend most of their time on these.
target_precompile_headers(padless_library PRIVATE <algorithm> <array> <atomic> <cmath> <condition_variable> <functional>
                          <map> <memory> <mutex> <optional> <span> <string> <thread> <vector>)

if(CMAKE_JS_VERSION)
  add_library(padless MODULE ${addon_sources} ${CMAKE_JS_SRC})
  set_target_properties(padless PROPERTIES PREFIX "" SUFFIX ".node")
  target_include_directories(padless SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_compile_definitions(padless PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS
                                             NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
  target_precompile_headers(padless PRIVATE <napi.h>)
  target_link_libraries(padless PRIVATE padless_library ${CMAKE_JS_LIB})
  # Node unloads an addon with the last worker that used it, but our threads live on.
  target_link_options(padless PRIVATE $<$<PLATFORM_ID:Linux>:-Wl,-z,nodelete>)
endif()

if(PADLESS_KERNELS)
  add_subdirectory(csrc/cuda/device)
endif()

if(PADLESS_TESTS)
  add_subdirectory(test/native)
endif()
