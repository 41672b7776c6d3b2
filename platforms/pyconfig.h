// What Python's headers need to know of 64-bit Windows and macOS, whose own pyconfig.h is not here.
// It serves to check that the sources compile. Do not ship what is built with it.
#pragma once

#define SIZEOF_INT 4
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#define HAVE_ERRNO_H 1
#define HAVE_SSIZE_T 1
#define HAVE_WCHAR_H 1

#if defined(_WIN32)
#define MS_WINDOWS
#define MS_WIN64
#define NT_THREADS
#define HAVE_DECLSPEC_DLL
#define Py_ENABLE_SHARED 1
#else
#define HAVE_PTHREAD_H 1
#define HAVE_UNISTD_H 1
#endif

#include <sys/types.h>
