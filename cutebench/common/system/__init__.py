"""All that depends on the operating system. No other module asks which one it runs on.

`posix.py` serves Linux and macOS, and `windows.py` Windows. Both define the names below, and `posix.py` documents them.
"""

import sys

if sys.platform == "win32":
    from cutebench.common.system import windows as _side
else:
    from cutebench.common.system import posix as _side

# Processes
ProcessTree = _side.ProcessTree
join_supervisor = _side.join_supervisor
own_descendants = _side.own_descendants
crash_name = _side.crash_name
replace_process = _side.replace_process
Listener = _side.Listener
CAN_FORK = _side.CAN_FORK
around_forks = _side.around_forks

# Time and memory
Alarm = _side.Alarm
children_cpu_seconds = _side.children_cpu_seconds
refined_cpu_seconds = _side.refined_cpu_seconds
peak_bytes = _side.peak_bytes
unshared_bytes = _side.unshared_bytes
processor_name = _side.processor_name
has_avx2 = _side.has_avx2

# Files
replace_file = _side.replace_file
remove_file = _side.remove_file
sync_folder = _side.sync_folder
open_to_append = _side.open_to_append
scratch_folder = _side.scratch_folder
file_clock_ns = _side.file_clock_ns

# The C library
c_library = _side.c_library
math_function = _side.math_function
seed_c_generators = _side.seed_c_generators

# The terminal
prepare_streams = _side.prepare_streams
quoted = _side.quoted
INTERRUPTING_SIGNALS = _side.INTERRUPTING_SIGNALS
