"""Every rule's command. It hands the job to the server of `triaxial run`, or else runs it here."""

import gc
import json
import os
import socket
import sys

request = {}
for text in sys.argv[1:3]:
    if text.startswith("@"):
        with open(text[1:], encoding="utf-8") as file:  # noqa: PTH123
            request |= json.load(file)
    else:
        request |= json.loads(text)
request |= {"log": sys.argv[3], "threads": int(sys.argv[4]), "folder": os.getcwd()}  # noqa: PTH109

if path := os.environ.get("TRIAXIAL_SERVER"):
    try:
        server = socket.socket(socket.AF_UNIX)
        server.connect(path)
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(json.dumps(request).encode() + b"\n")
        sys.exit((server.recv(1) or b"\1")[0])
    except OSError:
        pass  # the server has gone
    except KeyboardInterrupt:
        sys.exit(1)  # and the server's process for this job ends with its client

os.environ["NUMBA_NUM_THREADS"] = str(request["threads"])  # or each job would take every core
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the server, so that the numbers are the same
# Collecting garbage among the imports, and at exit, is a noticeable part of a short job.
gc.set_threshold(200_000)

from triaxial.study.engine.job import execute  # noqa: E402

status = execute(request)
gc.freeze()
sys.exit(status)
