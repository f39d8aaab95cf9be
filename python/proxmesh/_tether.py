"""`_tether.py PARENT PROGRAM ARGUMENT...` becomes the program, which Linux then kills when the parent goes.

It is a script because `preexec_fn` can deadlock in a process with threads, such as a notebook's.
"""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    parent, *command = sys.argv[1:]
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == int(parent):
        os.execv(command[0], command)
