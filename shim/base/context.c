#include "base/context.h"

THREAD_LOCAL enum context thread_context;
