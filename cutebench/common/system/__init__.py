"""All that depends on the operating system. No other module asks which one it runs on.

`posix/` serves Linux and macOS, and documents the names below. `windows/` defines the same names. Both put off slow
imports, since `cutebench --help` comes here.
"""

import sys

if sys.platform == "win32":
    from cutebench.common.system.windows import commands, files, libraries, processes, resources
else:
    from cutebench.common.system.posix import commands, files, libraries, processes, resources

CAN_FORK = processes.CAN_FORK
INTERRUPTING_SIGNALS = processes.INTERRUPTING_SIGNALS
ProcessTree = processes.ProcessTree
join_supervisor = processes.join_supervisor
own_descendants = processes.own_descendants
children_cpu_seconds = processes.children_cpu_seconds
crash_name = processes.crash_name
caught_crash = processes.caught_crash
replace_process = processes.replace_process
wait_for = processes.wait_for
Listener = processes.Listener
around_forks = processes.around_forks

Alarm = resources.Alarm
refined_cpu_seconds = resources.refined_cpu_seconds
peak_bytes = resources.peak_bytes
unshared_bytes = resources.unshared_bytes
processor_name = resources.processor_name
has_avx2 = resources.has_avx2

SYSTEM_FOLDERS = files.SYSTEM_FOLDERS
SEPARATOR_PATTERN = files.SEPARATOR_PATTERN
HOMES_PATTERN = files.HOMES_PATTERN
IGNORES_CASE = files.IGNORES_CASE
replace_file = files.replace_file
remove_file = files.remove_file
sync_folder = files.sync_folder
open_to_append = files.open_to_append
scratch_folder = files.scratch_folder
file_clock_ns = files.file_clock_ns
changed_ns = files.changed_ns

LACKING = commands.LACKING
CUTEST_NEEDS_MASTSIF = commands.CUTEST_NEEDS_MASTSIF
HOW_TO_MAKE_EXECUTABLE = commands.HOW_TO_MAKE_EXECUTABLE
find_program = commands.find_program
unsafe_characters = commands.unsafe_characters
reaches_a_program = commands.reaches_a_program
shell_command = commands.shell_command
quoted = commands.quoted
prepare_streams = commands.prepare_streams

LIBRARY_ENDING = libraries.LIBRARY_ENDING
LIBRARIES_SHARE_NAMES = libraries.LIBRARIES_SHARE_NAMES
c_library = libraries.c_library
math_function = libraries.math_function
seed_c_generators = libraries.seed_c_generators
kernel_symbols = libraries.kernel_symbols
open_library = libraries.open_library
close_library = libraries.close_library
fortran_runtime = libraries.fortran_runtime
flush_c_streams = libraries.flush_c_streams
c_output_sent_to = libraries.c_output_sent_to
loaded_libraries = libraries.loaded_libraries
