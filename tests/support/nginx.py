"""This module runs the proxy of deploy/ on loopback."""

import socket
import subprocess
from contextlib import contextmanager

from tests.support.processes import ROOT, free_port, program, wait_for


@contextmanager
def nginx_before(addresses, folder, read_timeout="1h"):
    """Run nginx in front of the optimizers at some addresses, with commas between, and give its own address."""
    nginx = program("nginx", "/usr/sbin")
    port = free_port()
    server = (
        (ROOT / "deploy/nginx.conf").read_text().replace("8443", str(port)).replace("127.0.0.1:50050", "optimizers")
    )
    upstreams = "".join(f"server {address}; " for address in addresses.split(","))
    server += f"upstream optimizers {{ {upstreams}}}"
    server = server.replace("grpc_read_timeout 1h", f"grpc_read_timeout {read_timeout}")
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    folders = "".join(f"{kind}_temp_path {folder}/{kind}; " for kind in kinds)
    main = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {folders}\n{server} }}")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([nginx, "-e", "stderr", "-c", folder / "nginx.conf"]) as process:
        try:
            wait_for(listening)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()
