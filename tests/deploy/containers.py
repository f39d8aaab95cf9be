"""Stands in for a kubelet: runs the pods that come as JSON on standard input, and tries a probe.

Each gets its Secret with the links and modes of Kubernetes, a root of its own, and the pod's user. All
share one loopback, so only the addresses are changed.
"""

import base64
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

program, volumes = sys.argv[1], Path(sys.argv[2])
items = json.load(sys.stdin)["items"]
secrets = {item["metadata"]["name"]: item["data"] for item in items if item["kind"] == "Secret"}
pods = {item["spec"]["hostname"]: item["spec"] for item in items if item["kind"] == "Pod"}
shutil.copy(program, "/run/proxmesh")


def mount(host: str) -> None:
    pod, root = pods[host], volumes / host
    secret = pod["volumes"][0]["secret"]
    for folder in ("secret/..now", "volume"):
        (root / folder).mkdir(parents=True)
        shutil.chown(root / folder, 0, pod["securityContext"]["fsGroup"])
    (root / "volume").chmod(0o2775)
    (root / "secret/..data").symlink_to("..now")
    for name, data in secrets[secret["secretName"]].items():
        file = root / "secret" / name
        file.symlink_to(f"..data/{name}")
        file.write_bytes(base64.b64decode(data))
        file.chmod(secret["defaultMode"])
        shutil.chown(file, 0, pod["securityContext"]["fsGroup"])


def start(host: str, arguments: list[str]) -> subprocess.Popen[bytes]:
    def local(argument: str) -> str:
        argument = re.sub(r"(^|=)/(secret|volume)", r"\1\2", argument.replace("$$", "$"))
        argument = argument.replace(
            "0.0.0.0:7400", "127.0.0.1:7400" if host == "coordinator" else "127.0.0.1:0"
        )
        return argument.replace("trial-coordinator:", "127.0.0.1:")

    security = pods[host]["securityContext"]
    command = ["/run/proxmesh", *map(local, arguments)]
    user, group = security["runAsUser"], security["runAsGroup"]
    return subprocess.Popen(
        command, cwd=volumes / host, user=user, group=group, extra_groups=[], stdout=sys.stderr
    )


def is_ready(host: str) -> bool:
    return start(host, pods[host]["containers"][0]["readinessProbe"]["exec"]["command"][1:]).wait() == 0


for host in pods:
    mount(host)
assert not is_ready("coordinator")
running = [start("coordinator", pods["coordinator"]["containers"][0]["args"])]
while not all(map(is_ready, pods)):
    assert running[0].poll() is None
    time.sleep(0.1)
running += [start(host, pod["containers"][0]["args"]) for host, pod in pods.items() if host != "coordinator"]
assert [process.wait() for process in running] == [0] * len(pods)
