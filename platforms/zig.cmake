# Compiles for Windows or macOS with Zig's Clang, which comes with their headers and libc++.
# Give ZIG_TARGET, such as x86_64-windows or aarch64-macos, a Python_EXECUTABLE that has `ziglang`,
# and FOREIGN_PYTHON, the folder that foreign_python.py wrote.
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ZIG_TARGET Python_EXECUTABLE FOREIGN_PYTHON)
set(CMAKE_CXX_COMPILER "${Python_EXECUTABLE}" -m ziglang c++)
set(Python_INCLUDE_DIR "${FOREIGN_PYTHON}/include")
set(SKBUILD_SOABI cpython-${ZIG_TARGET})
if(ZIG_TARGET MATCHES windows)
  set(CMAKE_SYSTEM_NAME Windows)
  set(CMAKE_CXX_COMPILER_TARGET ${ZIG_TARGET}-gnu)
  file(GLOB Python_LIBRARY "${FOREIGN_PYTHON}/*.lib")
else()
  set(CMAKE_SYSTEM_NAME Darwin)
  set(CMAKE_CXX_COMPILER_TARGET ${ZIG_TARGET}.11.0)
  # Link nothing: Zig would spend minutes on its own libc++, which a Mac does not use.
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  set(CMAKE_CXX_LINKER_LAUNCHER true)
  set(CMAKE_INSTALL_NAME_TOOL true)
endif()
# Without -O, Zig would add debugging information and a sanitizer.
set(CMAKE_CXX_FLAGS_INIT "-g0 -fno-sanitize=undefined")
