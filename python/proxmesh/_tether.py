"""`_tether.py PARENT GATE PROGRAM ARGUMENT...` becomes the program, which Linux kills when the parent goes.

It first waits for a byte from the descriptor GATE, and ends if that closes instead.
It is a script because `preexec_fn` can deadlock in a process with threads, such as a notebook's.
"""

import ctypes
import os
import sys

# Importing `signal` would add a third to the time that this takes.
PR_SET_PDEATHSIG, SIGKILL = 1, 9

if __name__ == "__main__":
    parent, gate, *command = sys.argv[1:]
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(SIGKILL))
    os.set_inheritable(int(gate), False)
    if os.getppid() == int(parent) and os.read(int(gate), 1):
        os.execv(command[0], command)
