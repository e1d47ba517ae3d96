"""A Python that has imported the libraries already, and none of our own code.

The tests start Snakemake a hundred times, and with it six hundred jobs, which mostly import. Run as
a script, this forks itself for each of them. Tests of signals, threads and installing do without.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

LIBRARIES = (
    "h5py",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "matplotlib.figure",
    "pandas",
    "pydantic.main",
    "scipy.fft",
    "scipy.interpolate",
    "scipy.optimize",
)

# What stands in for the interpreter. It hands over its call and its streams, and ends as that does.
CLIENT = """#!/bin/sh
exec "{python}" -IS -c '
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect("{address}")
    socket.send_fds(server, [b"."], [0, 1, 2])
    server.sendall(json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)]).encode())
    server.shutdown(socket.SHUT_WR)
    sys.exit(server.recv(1)[0])
' "$@"
"""


@cache
def python():
    """An executable that takes `-m MODULE` or `-P SCRIPT`, and their arguments."""
    folder = tempfile.TemporaryDirectory()
    client, address = Path(folder.name, "python"), f"{folder.name}/socket"
    client.write_text(CLIENT.format(python=sys.executable, address=address))
    client.chmod(0o755)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        server = subprocess.Popen([sys.executable, "-P", __file__, client], stdin=listener)
    for ending in folder.cleanup, server.wait, server.kill:  # in reverse
        atexit.register(ending)
    return client


def next_call(listener):
    """Gives a caller's connection in a fork of its own, whose exit status that caller gets."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        caller, _ = listener.accept()
        if not os.fork():
            break
        caller.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if program := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
        caller.send(bytes([status % 256]))
        os._exit(0)
    return caller


def become(caller):
    for number, stream in enumerate(socket.recv_fds(caller, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    (flag, *sys.argv), folder, environment = json.load(caller.makefile())
    sys.stdin = os.fdopen(0)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    {"-m": runpy.run_module, "-P": runpy.run_path}[flag](sys.argv[0], run_name="__main__")


def warm_up():
    for library in LIBRARIES:
        importlib.import_module(library)
    importlib.import_module("numba").njit(lambda: 0)()  # which loads its compiler
    importlib.import_module("snakemake.cli").get_argument_parser()  # which loads its plugins
    gc.freeze()  # or each fork's collector would copy all of that


if __name__ == "__main__":
    warm_up()
    sys.executable, sys.dont_write_bytecode = sys.argv[1], False
    become(next_call(socket.socket(fileno=os.dup(0))))
